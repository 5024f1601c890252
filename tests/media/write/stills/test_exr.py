import struct
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import tifffile

from tests.media.making import scene
from videodenoise.media.read.opening import open_source
from videodenoise.media.read.stills.exr_header import ExrFile

QUICK = ("--preset", "fast", "--threads", 1, "--sigma", 10)


def render(names, number=0, dtype=np.float16):
    values = scene(len(names), 32, 16, sigma=10, speed=0, seed=number) / 255
    return {name: plane.astype(dtype) for name, plane in zip(names, values, strict=True)}


def layers(*names):
    return [f"{name}.{letter}" for name in names for letter in "RGB"]


def read(path):
    parts = OpenEXR.File(str(path), separate_channels=True).parts
    return [{name: channel.pixels for name, channel in part.channels.items()} for part in parts]


def changed(old, new):
    pairs = list(zip(read(old), read(new), strict=True))
    for a, b in pairs:
        assert {name: a[name].dtype for name in a} == {name: b[name].dtype for name in b}
    return [{name for name in a if not np.array_equal(a[name], b[name])} for a, b in pairs]


def attributes(path):
    return ExrFile.of(Path(path).read_bytes()).parts


def test_light_is_denoised_and_data_and_attributes_are_untouched(vdenoise):
    light = [*"RGB", *layers("specular")]
    data = ["A", "Z", "diffuse.R", *layers("N", "crypto00", "diffuse_albedo", "mine")]
    for number in range(2):
        channels = render(light + data, number) | render(["id"], dtype=np.uint32)
        header = {
            "timeCode": OpenEXR.TimeCode(1, 0, 0, number, *[False] * 6, *[0] * 8),
            "lens": 35.0,
        }
        OpenEXR.File(header | {"framesPerSecond": Fraction(24)}, channels).write(f"a{number}.exr")
        file = ExrFile.of(Path(f"a{number}.exr").read_bytes())
        odd = {b"owner": (b"string", b"Andr\xe9"), b"list": (b"stringvector", b"")}
        Path(f"a{number}.exr").write_bytes(bytes(replace(file, parts=[file.parts[0] | odd])))
    ran = vdenoise("a%d.exr", "-o", "b%d.exr", *QUICK)
    assert "copied, and not denoised: mine" in ran.err
    assert "will not keep" not in ran.err
    assert open_source("b%d.exr").clip.rate == 24
    for number in range(2):
        old, new = Path(f"a{number}.exr"), Path(f"b{number}.exr")
        assert attributes(old) == attributes(new)
        for path in (old, new):  # the package cannot read the odd attributes
            path.write_bytes(bytes(ExrFile.of(path.read_bytes()).bare()))
        assert changed(old, new) == [set(light)]


def test_parts_and_tiles_are_kept_and_blender_s_passes_are_known(vdenoise):
    tiles = OpenEXR.TileDescription()
    light, data = layers("ViewLayer.Combined"), layers("ViewLayer.DiffCol")
    parts = [
        OpenEXR.Part({}, render(["Z"], dtype=np.float32), "depth"),
        OpenEXR.Part({"type": OpenEXR.tiledimage, "tiles": tiles}, render(light + data), "rgba"),
    ]
    OpenEXR.File(parts).write("a.exr")
    vdenoise("a.exr", "-o", "b.exr", *QUICK)
    assert changed("a.exr", "b.exr") == [set(), set(light)]
    assert attributes("a.exr") == attributes("b.exr")


@pytest.mark.parametrize("compression", ["DWAA", "PXR24", "PIZ"])
def test_no_compression_changes_a_value(vdenoise, compression):
    header = {"compression": getattr(OpenEXR, f"{compression}_COMPRESSION")}
    OpenEXR.File(header, render("RGBZ", dtype=np.float32)).write("a.exr")
    ran = vdenoise("a.exr", "-o", "b.exr", "--sigma", 0)
    assert changed("a.exr", "b.exr") == [set()]
    assert ("lossy compression" in ran.err) == (compression != "PIZ")


def test_a_file_of_data_alone_is_copied(vdenoise):
    OpenEXR.File({}, render("Z")).write("a.exr")
    assert "only data channels" in vdenoise("a.exr", "-o", "b.exr", *QUICK).err
    assert Path("a.exr").read_bytes() == Path("b.exr").read_bytes()


def test_a_folder_s_passes_of_data_are_copied(vdenoise):
    Path("in").mkdir()
    for name in ("shot.beauty.1", "shot.beauty.2", "shot.normal.1", "shot.normal.2"):
        OpenEXR.File({}, render("RGB", int(name[-1]))).write(f"in/{name}.exr")
    vdenoise("in", "-o", "out", *QUICK)
    assert changed("in/shot.beauty.2.exr", "out/shot.beauty.2.exr") == [set("RGB")]
    assert changed("in/shot.normal.2.exr", "out/shot.normal.2.exr") == [set()]


def test_another_kind_of_file_gets_the_display_window_and_is_told_what_it_lacks(vdenoise):
    header = {"dataWindow": ((-2, 4), (29, 19)), "displayWindow": ((0, 0), (39, 23)), "lens": 35.0}
    OpenEXR.File(header, render("YZ")).write("a.exr")
    ran = vdenoise("a.exr", "-o", "b.tif", "--sigma", 0)
    assert "the EXR channels Z; the EXR attributes lens" in ran.err
    assert "scaled" not in ran.err
    expected = np.zeros((24, 40))
    expected[4:20, :30] = render("YZ")["Y"][:, 2:]
    assert np.array_equal(tifffile.imread("b.tif"), expected)
    vdenoise("b.tif", "-o", "c.exr", "--sigma", 0)
    assert np.array_equal(read("c.exr")[0]["Y"], expected)
    vdenoise("a.exr", "-o", "b.exr", "--sigma", 0)
    assert attributes("a.exr") == attributes("b.exr")


@pytest.mark.parametrize("length", [20, 300, -9])
def test_a_cut_file_is_refused_in_one_line(vdenoise, length):
    OpenEXR.File({}, render("RGB")).write("a.exr")
    Path("a.exr").write_bytes(Path("a.exr").read_bytes()[:length])
    assert "damaged" in vdenoise("a.exr", check=False).refusal(1)


def rewrite(path, changes, chunks):
    file = ExrFile.of(Path(path).read_bytes())
    offsets = tuple(np.cumsum([0, *map(len, chunks[:-1])]).tolist())
    new = replace(file, parts=[file.parts[0] | changes], offsets=offsets, chunks=b"".join(chunks))
    Path(path).write_bytes(bytes(new))


def test_mipmap_levels_are_named_as_lost(vdenoise):
    values = np.arange(4, dtype="<f2").reshape(2, 2)
    header = {"type": OpenEXR.tiledimage, "tiles": OpenEXR.TileDescription()}
    OpenEXR.File(header | {"compression": OpenEXR.NO_COMPRESSION}, {"Y": values}).write("a.exr")
    levels = enumerate((values.tobytes(), b"\0\0"))
    chunks = [struct.pack("<5i", 0, 0, n, n, len(data)) + data for n, data in levels]
    rewrite("a.exr", {b"tiles": (b"tiledesc", struct.pack("<2IB", 32, 32, 1))}, chunks)
    assert "the mipmap levels" in vdenoise("a.exr", "-o", "b.exr", "--sigma", 0).err
    assert np.array_equal(read("b.exr")[0]["Y"], values)


def test_subsampled_chroma_is_kept(vdenoise):
    luma = render("Y")["Y"]
    OpenEXR.File({"compression": OpenEXR.NO_COMPRESSION}, {"Y": luma}).write("a.exr")
    steps = ((b"BY", 2), (b"RY", 2), (b"Y", 1))
    listed = b"".join(name + struct.pack("<xI4x2i", 1, step, step) for name, step in steps) + b"\0"
    rows = [(row / 4).tobytes() * (y % 2 == 0) + row.tobytes() for y, row in enumerate(luma)]
    chunks = [struct.pack("<2i", y, len(row)) + row for y, row in enumerate(rows)]
    rewrite("a.exr", {b"channels": (b"chlist", listed)}, chunks)
    vdenoise("a.exr", "-o", "b.exr", "--sigma", 0)
    assert Path("a.exr").read_bytes() == Path("b.exr").read_bytes()
