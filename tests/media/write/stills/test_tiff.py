"""Microscope stacks: no series is mixed with another, and the output describes itself."""

import json
import re
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile

from tests.media import probing
from tests.media.making import scene
from tests.media.write.stills.conftest import QUICK, channels

GREY = {"photometric": "minisblack"}


@pytest.mark.parametrize("compression", [None, "zstd"])
def test_ome_positions_and_channels_are_each_denoised_alone(vdenoise, alone, compression):
    stack = channels(2, 2)
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(stack[0], metadata={"axes": "CTYX"}, compression=compression, **GREY)
        file.write(stack[1].swapaxes(0, 1), metadata={"axes": "TZYX"}, compression=compression)
    assert "warning" not in vdenoise("a.ome.tif", "-o", "b.ome.tif", *QUICK).err
    with tifffile.TiffFile("b.ome.tif") as new:
        assert [series.axes for series in new.series] == ["CTYX", "TZYX"]
        assert np.array_equal(new.series[0].asarray(), alone(stack[0]))
        assert np.array_equal(new.series[1].asarray().swapaxes(0, 1), alone(stack[1]))


def test_an_axis_that_ome_folds_into_time_is_not_time(vdenoise, alone):
    stack = channels(2)
    tifffile.imwrite("a.ome.tif", stack.swapaxes(0, 1), metadata={"axes": "THYX"})
    assert "ModuloAlongT" in tifffile.tiffcomment("a.ome.tif")
    vdenoise("a.ome.tif", "-o", "b.ome.tif", *QUICK)
    assert np.array_equal(tifffile.imread("b.ome.tif").swapaxes(0, 1), alone(stack))


def test_ome_series_keep_their_own_sizes_types_and_pyramids(vdenoise):
    small, large = scene(2, 16, 8), scene(2, 64, 32).astype(np.uint16) * 200
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(large, metadata={"axes": "TYX"}, subifds=1, tile=(16, 16))
        file.write(np.zeros_like(large[:, ::2, ::2]), subfiletype=1)
        file.write(small, metadata={"axes": "TYX"})
    vdenoise("a.ome.tif", "-o", "b.ome.tif", "--sigma", 0)
    with tifffile.TiffFile("b.ome.tif") as new:
        assert np.array_equal(new.series[0].asarray(), large)
        assert np.array_equal(new.series[1].asarray(), small)
        halved = large.reshape(2, 16, 2, 32, 2).mean(axis=(2, 4))
        assert np.abs(new.series[0].levels[1].asarray() - halved).max() <= 0.5
    assert "the division into 2 series" in vdenoise("a.ome.tif", "-o", "b.mkv", "--sigma", 0).err
    assert len(probing.decoded("b.mkv")) == 4


def ome_xml(files, uuid):
    """One file of three time points for each channel."""
    data = "".join(
        f'<TiffData IFD="0" FirstC="{c}" PlaneCount="3"><UUID FileName="{name}">urn:uuid:{c}</UUID>'
        "</TiffData>"
        for c, name in enumerate(files)
    )
    dyes = "".join(f'<Channel ID="Channel:{c}" Name="dye{c}"/>' for c in range(len(files)))
    planes = "".join(f'<Plane TheC="0" TheZ="0" TheT="{t}" DeltaT="{t}.5"/>' for t in range(3))
    return (
        f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{uuid}">'
        '<Image ID="Image:0" Name="5 µm"><Pixels ID="Pixels:0" DimensionOrder="XYTZC" '
        f'Type="uint16" SizeX="24" SizeY="16" SizeZ="1" SizeC="{len(files)}" SizeT="3">'
        f"{dyes}{data}{planes}</Pixels></Image></OME>"
    ).encode()


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize("named", ["a.ome.tif", "its old name.ome.tif"])
def test_an_ome_file_that_names_itself_gives_one_that_does(vdenoise, alone, named, compression):
    (stack,), text = channels(1), ome_xml([named], 0)
    tifffile.imwrite(
        "a.ome.tif", stack, description=text, metadata=None, compression=compression, **GREY
    )
    vdenoise("a.ome.tif", "-o", "b & é.ome.tif", *QUICK)
    assert np.array_equal(tifffile.imread("b & é.ome.tif"), alone(stack))
    text = tifffile.tiffcomment("b & é.ome.tif")
    assert 'FileName="b &amp; &#233;.ome.tif"' in text
    assert "5 µm" in text
    assert "urn:uuid:0<" not in text


@pytest.mark.parametrize("companion", [False, True])
def test_one_file_of_an_ome_set_gives_a_file_that_stands_alone(vdenoise, companion):
    stack, names = channels(2), ["c0.ome.tif", "c1.ome.tif"]
    Path("all.companion.ome").write_bytes(ome_xml(names, 9))
    for c, name in enumerate(names):
        pointer = f'<OME UUID="urn:uuid:{c}"><BinaryOnly MetadataFile="all.companion.ome"/></OME>'
        text = pointer if companion else ome_xml(names, c)
        tifffile.imwrite(name, stack[c], description=text, metadata=None, **GREY)
    ran = vdenoise("c1.ome.tif", "-o", "b.ome.tif", "--sigma", 0)
    assert "other files of its OME set" in ran.err
    assert np.array_equal(tifffile.imread("b.ome.tif"), stack[1])
    assert re.findall(r"dye\d|FileName", tifffile.tiffcomment("b.ome.tif")) == ["dye1"]


def test_a_trimmed_ome_file_lists_the_frames_that_it_has(vdenoise):
    (stack,) = channels(1)
    tifffile.imwrite(
        "a.ome.tif", stack, description=ome_xml(["a.ome.tif"], 0), metadata=None, **GREY
    )
    vdenoise("a.ome.tif", "-o", "b.ome.tif", "--sigma", 0, "--start", 0.04)
    with tifffile.TiffFile("b.ome.tif") as new:
        assert (new.series[0].kind, new.series[0].axes) == ("ome", "TYX")
        assert np.array_equal(new.asarray(), stack[1:])
        assert re.findall(r'TheT="(.)" DeltaT="(.)', new.ome_metadata) == [("0", "1"), ("1", "2")]


def write_scanimage(path, pages, settings, *, modern=True, **arguments):
    with tifffile.TiffWriter(path, bigtiff=modern) as file:
        if modern:
            text, regions = settings.encode() + b"\0", b'{"RoiGroups": {}}\0'
            header = struct.pack("<4I", 0x07030301, 3, len(text), len(regions))
            file.filehandle.write(header + text + regions)
        for number, page in enumerate(pages):
            text = f"frameNumbers = {number}" if modern else f"{settings}\rframe={number}"
            software = settings if modern else False
            file.write(page, description=text, software=software, metadata=None, **arguments)


TWO = "SI.hChannels.channelSave = [1;2]\n"
STACK = "SI.hStackManager."
# The settings, and the order of slice, channel and time in the file.
SCANIMAGE = {
    "slices": (f"{TWO}{STACK}framesPerSlice = 3\n{STACK}numSlices = 2", (0, 2, 1)),
    "averaged": (
        f"{TWO}{STACK}framesPerSlice = 12\n{STACK}numSlices = 2\nSI.hScan2D.logAverageFactor = 4",
        (0, 2, 1),
    ),
    "volumes": (
        f"{TWO}SI.hFastZ.enable = true\n{STACK}framesPerSlice = 1\n{STACK}actualNumSlices = 1\n"
        f"{STACK}numFramesPerVolumeWithFlyback = 2",
        (2, 0, 1),
    ),
    "endless": (f"SI.hChannels.channelSave = [1 2 3 4]\n{STACK}framesPerSlice = Inf", (2, 0, 1)),
    "release 3": ("state.acq.numberOfChannelsSave=4\rstate.acq.numberOfZSlices=1", (2, 0, 1)),
    "release 5": ("scanimage.SI5.channelsSave = [1;2;3;4]", (2, 0, 1)),
}


@pytest.mark.parametrize("kind", SCANIMAGE)
def test_scanimage_pages_keep_their_channels_slices_and_headers(vdenoise, alone, kind):
    (settings, order), stack = SCANIMAGE[kind], channels(2, 2)

    def pages(series):
        return series.transpose(*order, 3, 4).reshape(-1, 16, 24)

    compression = "zlib" if kind == "volumes" else None
    write_scanimage(
        "a.tif", pages(stack), settings, modern="release" not in kind, compression=compression
    )
    vdenoise("a.tif", "-o", "b.tif", *QUICK)
    expected = pages(alone(stack))
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("b.tif") as new:
        assert new.scanimage_metadata == old.scanimage_metadata
    with (
        tifffile.TiffFile("a.tif", is_scanimage=False) as old,
        tifffile.TiffFile("b.tif", is_scanimage=False) as new,
    ):
        assert np.array_equal([page.asarray() for page in new.pages], expected)
        assert [page.description for page in new.pages] == [page.description for page in old.pages]


def test_a_trimmed_scanimage_file_states_its_new_length(vdenoise):
    (stack,) = channels(1)
    write_scanimage("a.tif", stack, f"SI.hChannels.channelSave = 1\n{STACK}framesPerSlice = 3")
    vdenoise("a.tif", "-o", "b.tif", "--sigma", 0, "--start", 0.04)
    with tifffile.TiffFile("b.tif") as new:
        assert new.pages.first.description == "frameNumbers = 1"
        assert new.scanimage_metadata["FrameData"][f"{STACK}framesPerSlice"] == 2
        assert np.array_equal(new.asarray(), stack[1:])


@pytest.mark.parametrize(
    "arguments",
    [
        {"imagej": True, "metadata": {"axes": "TCYX"}},
        {"imagej": True, "metadata": {"axes": "TZYX"}, "truncate": True, "byteorder": ">"},
        {"imagej": True, "metadata": {"axes": "TCYX"}, "compression": "lzw"},
        GREY,
        {"imagej": True},  # which calls the frames slices
        {"planarconfig": "separate", "rowsperstrip": 5, **GREY},
        {"planarconfig": "separate", "compression": "zstd", **GREY},
    ],
)
def test_a_hyperstack_s_channels_are_each_denoised_alone(vdenoise, alone, arguments):
    stack = channels(2)
    tifffile.imwrite("a.tif", stack.swapaxes(0, 1), **arguments)
    vdenoise("a.tif", "-o", "b.tif", *QUICK)
    assert np.array_equal(tifffile.imread("b.tif").swapaxes(0, 1), alone(stack))


def test_micro_manager_s_pages_state_their_own_channels(vdenoise, alone):
    stack = channels(2)
    with tifffile.TiffWriter("a.tif") as file:
        for t, c in np.ndindex(3, 2):
            text = json.dumps({"ChannelIndex": c, "FrameIndex": t})
            file.write(stack[c, t], metadata=None, extratags=[(51123, "s", 0, text, True)])
    vdenoise("a.tif", "-o", "b.tif", *QUICK)
    result = tifffile.imread("b.tif", key=range(6)).reshape(3, 2, 16, 24)
    assert np.array_equal(result.swapaxes(0, 1), alone(stack))


def test_a_hyperstack_cut_short_keeps_each_page_in_its_channel(vdenoise):
    stack = channels(2).swapaxes(0, 1)
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "TCYX"})
    with tifffile.TiffFile("a.tif") as file:
        end = file.pages[3].dataoffsets[0] + 10
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:end])
    assert "3 frames are missing" in vdenoise("a.tif", "-o", "b.tif", "--sigma", 0).err
    stack[1, 1] = 0
    assert np.array_equal(tifffile.imread("b.tif"), stack[:2])


def test_a_trimmed_imagej_stack_keeps_the_labels_of_its_frames(vdenoise):
    (stack,), stated = channels(1), {"axes": "TYX", "Labels": ["a", "b", "c"], "Info": "a note"}
    tifffile.imwrite("a.tif", stack, imagej=True, metadata=stated)
    vdenoise("a.tif", "-o", "b.tif", "--sigma", 0, "--start", 0.04)
    with tifffile.TiffFile("b.tif") as new:
        assert (new.imagej_metadata["Labels"], new.imagej_metadata["Info"]) == (
            ["b", "c"],
            "a note",
        )
        assert new.series[0].dataoffset  # ImageJ reads the pixels in one run
        assert np.array_equal(new.asarray(), stack[1:])


RGBA = np.moveaxis(scene(8, 32, 16, sigma=9).reshape(2, 4, 16, 32), 1, -1)
TURNED, POSITION = (274, "H", 1, 6, False), (286, "2I", 1, (7, 3), False)
RAMP = np.arange(256, dtype=np.uint16) * np.array([[0], [257], [0]], np.uint16)
STORAGE = {
    "white is zero": (RGBA[..., 0], {"photometric": "miniswhite", "compression": "lzw"}),
    "turned": (RGBA[..., 0], {"compression": "lzw", "extratags": [TURNED, POSITION]}),
    "alpha": (RGBA, {"compression": "lzw", "extrasamples": ["unassalpha"]}),
    "premultiplied": (RGBA, {"compression": "lzw", "extrasamples": ["assocalpha"]}),
    "zstd": (RGBA[..., 0].astype(">i2"), {"compression": "zstd", "predictor": True}),
    "one bit": (RGBA[:, :, :29, 0] > 128, {}),
    "one bit, packed": (RGBA[..., 0] > 128, {"compression": "packbits"}),
    "half floats": (RGBA[..., 0] / np.float16(255), {}),
    "predicted floats": (RGBA[..., 0] / np.float32(7), {"compression": "zlib", "predictor": 3}),
    "tiles": (RGBA[..., :3], {"tile": (16, 16), "photometric": "rgb"}),
    "jpeg": (RGBA[..., :3], {"compression": "jpeg"}),
    "look-up table": (RGBA[..., 0], {"colormap": RAMP, "compression": "lzw"}),
}


@pytest.mark.parametrize("kind", STORAGE)
@pytest.mark.parametrize("single", [False, True])
def test_however_pages_are_stored_their_values_and_meaning_stay(vdenoise, kind, single):
    values, arguments = STORAGE[kind]
    tifffile.imwrite("a.tif", values[0] if single else values, **arguments)
    assert "warning" not in vdenoise("a.tif", "-o", "b.tif", "--sigma", 0).err
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("b.tif") as new:
        assert new.series[0].dtype == old.series[0].dtype
        assert np.array_equal(new.asarray(), old.asarray())
        for code in (274, 286, 320, 338, *(() if kind == "jpeg" else (259, 262))):
            assert np.array_equal(*(file.pages[-1].tags.valueof(code) for file in (old, new)))


def test_white_is_zero_looks_the_same_in_another_kind_of_file(vdenoise):
    tifffile.imwrite("a.tif", scene(2), photometric="miniswhite")
    vdenoise("a.tif", "-o", "b.y4m", "--sigma", 0)
    assert np.array_equal(probing.lumas("b.y4m"), 255 - scene(2))


def test_a_palette_of_colours_becomes_rgb(vdenoise):
    table = np.random.default_rng(0).integers(0, 256, (3, 256), np.uint16)
    tifffile.imwrite("a.tif", scene(2), colormap=table * 257)
    assert "the palette" in vdenoise("a.tif", "-o", "b.tif", "--sigma", 0).err
    assert np.array_equal(tifffile.imread("b.tif"), table.T[scene(2)])


def test_the_work_grows_only_as_the_number_of_pages(vdenoise, monkeypatch):
    reads, read = [], tifffile.FileHandle.read
    monkeypatch.setattr(tifffile.FileHandle, "read", lambda *a: reads.append(0) or read(*a))
    counts = []
    for pages in (20, 200):
        tifffile.imwrite("a.tif", scene(pages, 8, 8), compression="lzw", metadata=None)
        reads.clear()
        vdenoise("a.tif", "--sigma", 0, "--overwrite")
        counts.append(len(reads))
    assert counts[0] < counts[1] < 11 * counts[0]


@pytest.mark.parametrize("compression", [None, "lzw"])
def test_an_lsm_s_channels_lie_in_samples_between_thumbnails(vdenoise, alone, compression):
    stack, info = channels(3), np.zeros((), np.dtype(tifffile.TIFF.CZ_LSMINFO).newbyteorder("<"))
    stated = {"MagicNumber": 67127628, "StructureSize": info.nbytes, "ScanType": 3}
    sizes = {"X": 24, "Y": 16, "Z": 1, "Channels": 3, "Time": 3}
    for name, value in (stated | {f"Dimension{k}": size for k, size in sizes.items()}).items():
        info[name] = value
    planar = {"planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter("a.lsm") as file:
        for t in range(3):
            header = [(34412, "B", info.nbytes, info.tobytes(), True)] * (t == 0)
            file.write(stack[:, t], extratags=header, compression=compression, **planar, **GREY)
            file.write(np.zeros((3, 4, 6), np.uint8), photometric="rgb", subfiletype=1, **planar)
    ran = vdenoise("a.lsm", "-o", "b.tif", *QUICK)
    with tifffile.TiffFile("b.tif") as new:
        assert new.is_lsm == (compression is None) == ("CZ_LSMINFO" not in ran.err)
        result = np.array([page.asarray() for page in new.pages[::2]])
        assert np.array_equal(result.swapaxes(0, 1), alone(stack))


def test_a_metamorph_stack_has_one_entry_for_all_its_planes(vdenoise, alone):
    (stack,) = channels(1)
    tags = [
        (33628, "I", 2, (0, 0), True),
        (33629, "2I", 9, (0, 1, 2451545, 0, 2451545, 0) * 3, True),
    ]
    tifffile.imwrite("a.stk", stack, truncate=True, extratags=tags, **GREY)
    data = Path("a.stk").read_bytes().replace(b'"shape"', b'"notes"')
    entry = struct.Struct("<2HI")
    Path("a.stk").write_bytes(data.replace(entry.pack(33629, 5, 9), entry.pack(33629, 5, 3)))
    vdenoise("a.stk", "-o", "b.tif", *QUICK)
    with tifffile.TiffFile("b.tif") as new:
        assert new.series[0].kind == "stk"
        assert np.array_equal(new.asarray(), alone(stack))
