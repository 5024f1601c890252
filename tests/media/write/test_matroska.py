"""Language tags and chapters that FFmpeg neither reads nor writes."""

from pathlib import Path

import pytest

from tests.media import probing
from tests.media.making import chapters, make_video


def element(name, *content):
    data = b"".join(content)
    return bytes.fromhex(name) + (1 << 14 | len(data)).to_bytes(2) + data


def atom(uid, start, *more):
    times = element("91", (start * 10**6).to_bytes(4)), element("92", (4 * 10**8).to_bytes(4))
    title = element("80", element("85", b"Part %d" % uid), element("437c", b"eng"))
    return element("b6", element("73c4", bytes([uid])), *times, title, *more)


FEATURES = {
    "playing order": element("45dd", b"\1") + atom(1, 0),
    "links to other files": atom(1, 0) + atom(2, 100, element("6e67", bytes(range(16)))),
    "nesting": atom(1, 0, atom(2, 100)),
    "hidden entries": atom(1, 0) + atom(2, 100, element("98", b"\1")),
    "translations": atom(1, 0, element("80", element("85", b"Teil"), element("437c", b"ger"))),
}


def with_edition(path, edition):
    """In the place of FFmpeg's chapters, which a long title makes large enough."""
    recipe = {"extra": lambda file: chapters(file, (0, 400, "~" * 300))}
    data = make_video(path, **recipe).read_bytes()
    at = data.rindex(bytes.fromhex("1043a770")) + 6
    spare = int.from_bytes(data[at - 2 : at]) % (1 << 14) - len(edition) - 3
    content = edition + element("ec", bytes(spare))
    path.write_bytes(data[:at] + content + data[at + len(content) :])
    return path


@pytest.mark.parametrize("feature", FEATURES)
def test_chapters_are_copied_whole_into_matroska_and_named_elsewhere(vdenoise, tmp_path, feature):
    source = with_edition(tmp_path / "in.mkv", element("45b9", FEATURES[feature]))
    assert "warning" not in vdenoise(source, "-o", "out.mkv", "--sigma", 0).err
    assert FEATURES[feature] in Path("out.mkv").read_bytes()
    assert probing.describe("out.mkv") == probing.describe(source)
    for output in (["out.mp4"], ["part.mkv", "--frames", 5]):
        assert f"the chapters' {feature}" in vdenoise(source, "--sigma", 0, "-o", *output).err
        assert [c[0] for c in probing.describe(output[0])["chapters"]] == [0]


@pytest.mark.parametrize("between", ["mkv", "mp4", "mov"])
def test_regional_languages_are_kept_or_named(vdenoise, tmp_path, between):
    tags = [b"es-419", b"es-ES"]
    audio = [("aac", {"language": "spa", "title": "~" * (len(tag) + 2)}) for tag in tags]
    data = make_video(tmp_path / "in.mkv", audio=audio).read_bytes()
    for tag in tags:
        title = b"\x53\x6e" + bytes([0x82 + len(tag)]) + b"~" * (len(tag) + 2)
        data = data.replace(title, element("22b59d", tag))
    (tmp_path / "in.mkv").write_bytes(data)
    assert "warning" not in vdenoise("in.mkv", "-o", f"a.{between}", "--sigma", 0).err
    assert "warning" not in vdenoise(f"a.{between}", "-o", "b.mkv", "--sigma", 0).err
    data = Path("b.mkv").read_bytes()
    assert data.index(b"\x22\xb5\x9d\x86es-419") < data.index(b"\x22\xb5\x9d\x85es-ES")
    assert probing.describe("b.mkv")["audio 1"][0] == {"language": "spa"}
    assert "language tag es-419 of track 1" in vdenoise("b.mkv", "-o", "c.ts", "--sigma", 0).err
