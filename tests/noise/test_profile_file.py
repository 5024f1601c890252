import contextlib
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodenoise import DenoiseError, NoiseProfile, PlaneNoise, load_profile, save_profile

LUMA = PlaneNoise(4.0, ((16.0, 2.0), (128.0, 4.0), (235.0, 6.0)), (1.5,) * 32 + (0.5,) * 32, 0.25)
PROFILE = NoiseProfile((LUMA, PlaneNoise(2.0), PlaneNoise(3.0)))

EDITORS = {
    "as saved": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.replace("\\u00e9", "é").encode("cp1252"),
    "old Mac line ends": lambda text: f"// note\n{text}".replace("\n", "\r").encode(),
    "comments": lambda text: text.replace('"planes"', '/* a */ # b\n "planes"').encode(),
    "trailing commas": lambda text: re.sub(r"([\]}])\n", r"\1,\n", text.strip()).encode(),
    "curly quotes": lambda text: re.sub(r'"(.*?)"', "\u201c\\1\u201d", text).encode(),
    "no-break spaces": lambda text: text.replace("  ", "\u00a0").encode(),
    "numbers in quotes": lambda text: text.replace('"sigma": 4.0', '"sigma": "4"').encode(),
    "pasted from Markdown": lambda text: f"```json\n{text}```\n".encode(),
}


@pytest.fixture
def path(tmp_path):
    save_profile(PROFILE, tmp_path / "camera.json", source="café // #1.mp4")
    return tmp_path / "camera.json"


@pytest.mark.parametrize("editor", EDITORS)
def test_a_profile_loads_as_editors_leave_it(path, editor):
    path.write_bytes(EDITORS[editor](path.read_text()))
    assert load_profile(path) == PROFILE


@pytest.mark.parametrize(
    ("note", "encoding"),
    [
        ("ソ表示能", "shift_jis"),
        ("許功蓋", "big5"),
        ("乗俓", "gbk"),
        ("あ※ソ", "iso2022_jp"),
        ("шум", "cp1251"),
    ],
)
def test_notes_load_in_encodings_whose_characters_hold_backslashes(path, note, encoding):
    path.write_bytes(
        path.read_text().replace('"notes": [', f'"notes": ["{note}",').encode(encoding)
    )
    assert load_profile(path) == PROFILE


def test_every_field_of_version_2_is_kept(path):
    more = {"by_place": ((1.5, 0.5, 1.0), (1.0, 0.75, 1.25)), "bands": 2.0, "photon": 0.5}
    profile = NoiseProfile((replace(LUMA, **more, quantisation=3.0, blotches=1.5),))
    save_profile(profile, path)
    assert load_profile(path) == profile


@pytest.mark.parametrize("rows", ["[[1, 2], [1]]", "[[1, 0]]", "[[]]", "[1, 2]", "3"])
def test_a_wrong_map_is_named(path, rows):
    path.write_text(f'{{"version": 2, "planes": {{"y": {{"sigma": 5, "by_place": {rows}}}}}}}')
    with pytest.raises(DenoiseError, match=r"planes\.y\.by_place"):
        load_profile(path)


def test_the_text_that_identifies_a_stored_jobs_profile_grows_only_with_new_fields():
    first = f"PlaneNoise(sigma=2.0, curve=(), spectrum={(1.0,) * 64}, persistence=0.0"
    assert repr(PlaneNoise(2.0)) == f"{first})"
    assert repr(PlaneNoise(2.0, bands=1.0)) == f"{first}, bands=1.0)"


def test_editing_sigma_scales_the_whole_curve(path):
    path.write_text(path.read_text().replace('"sigma": 4.0', '"sigma": 8'))
    assert load_profile(path).planes[0] == LUMA.scaled(2)


def test_a_version_and_a_sigma_are_a_whole_profile(path):
    path.write_text('{"version": 1, "planes": {"y": {"sigma": 5}}}')
    assert load_profile(path) == NoiseProfile((PlaneNoise(5),))


def test_the_curve_of_a_dim_stack_keeps_its_points(path):
    curve = tuple((code / 257, code / 5000) for code in range(100, 108))
    save_profile(NoiseProfile((PlaneNoise(0.02, curve),)), path)
    assert np.array(load_profile(path).planes[0].curve) == pytest.approx(np.array(curve), rel=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"sigma": 2.0', '"sigma": -2', "planes.u.sigma is -2"),
        ('"sigma": 3.0', '"sigma": NaN', "planes.v.sigma is NaN"),
        ('"sigma": 4.0', '"sigma": true', "planes.y.sigma is true"),
        ('"sigma": 4.0', '"sigma": 4,5', "at sigma: a decimal comma"),
        ('"sigma": 4.0,', '"sigma": 4.0', "at sigma: not valid JSON"),
        ('"sigma": 4.0,', "", "planes.y.sigma is missing"),
        ('"sigma": 4.0', '"sigma": 4, "sigma": 5', "sigma is given twice"),
        ('"persistence": 0.25', '"persistance": 0.25', "did you mean persistence?"),
        ('"persistence": 0.25', '"persistence": 1', "planes.y.persistence is 1"),
        ("[16.0, 0.5]", "[16.0, 0,5]", "planes.y.by_brightness row 1"),
        ("[128.0, 1.0]", "[16, 1.0]", "brightness 16 twice"),
        ("[1.5, 1.5,", "[1.5,", "planes.y.spectrum row 1"),
        ('"version": 2', '"version": 3', "upgrade videodenoise"),
        ('"version": 2,', "", "version is missing"),
    ],
)
def test_an_error_names_the_file_and_the_field(path, old, new, cause):
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(DenoiseError, match=rf"camera\.json: .*{re.escape(cause)}"):
        load_profile(path)


def test_any_value_anywhere_gives_a_sound_profile_or_a_plain_error(path):
    saved = path.read_text()
    leaves = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3)
    values = st.recursive(leaves, lambda inner: st.lists(inner, max_size=3), max_leaves=5)

    @given(st.data(), values)
    def check(data, value):
        document = json.loads(saved)
        holder, key = document, data.draw(st.sampled_from(["planes", "version"]))
        while (
            isinstance(part := holder[key], dict | list) and part and data.draw(st.integers(0, 4))
        ):
            keys = list(part) if isinstance(part, dict) else range(len(part))
            holder, key = part, data.draw(st.sampled_from(keys))
        holder[key] = value
        path.write_text(json.dumps(document))
        with contextlib.suppress(DenoiseError):
            for noise in load_profile(path).planes:
                assert np.isfinite(noise.sigma_at(np.arange(256))).all()
                assert np.mean(noise.spectrum) == pytest.approx(1)

    check()
