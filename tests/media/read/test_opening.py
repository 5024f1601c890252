"""Inputs and outputs that are refused, and names that are just names."""

import os
import socket

import av
import pytest

from tests.media import probing
from tests.media.making import make_video, make_y4m, scene
from videodenoise.jobs import memory


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def refused(vdenoise, tmp_path):
    """The one line of a command that fails and leaves every file as it was."""

    def run(*arguments, status=1):
        before = contents(tmp_path)
        line = vdenoise(*arguments, check=False).refusal(status)
        assert contents(tmp_path) == before
        assert "; " in line  # the remedy
        return line

    return run


@pytest.fixture
def clip(tmp_path):
    return make_video(tmp_path / "in.mp4", 3).name


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mp4", None, "no such file"),
        ("a%03d.png", None, "no file fits"),
        ("a.mp4", b"", "empty"),
        ("a.mp4", b"hello\n", "not a video"),
        ("a.txt", b"hello\n" * 500, "not a video"),
        ("a.png", b"hello\n", "video"),
        ("a.tif", b"II*\0hello", "damaged"),
        ("a.y4m", b"YUV4MPEG2 W8 H8\n", "before its first frame"),
        ("a.y4m", b"YUV4MPEG2 W0 H8\n", "header is damaged"),
        ("a.y4m", b"YUV4MPEG2 W99999 H99999\nFRAME\n", "beyond the limit"),
        ("a.pgm", b"P5 20000 20000 255\n" + bytes(99), "beyond the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_input_is_named_with_its_cause(refused, tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    line = refused(name)
    assert name in line
    assert cause in line


def test_audio_alone_is_refused(refused, tmp_path):
    source = make_video(tmp_path / "both.mp4", audio=[("aac", {})])
    with av.open(source) as old, av.open(tmp_path / "song.mp4", "w") as new:
        track = new.add_stream_from_template(old.streams.audio[0])
        for packet in (packet for packet in old.demux(audio=0) if packet.size):
            packet.stream = track
            new.mux(packet)
    assert "audio but no video" in refused("song.mp4")


def test_a_recording_without_its_index_is_refused(refused, tmp_path, clip):
    data = (tmp_path / clip).read_bytes()
    (tmp_path / clip).write_bytes(data[: data.index(b"moov") - 4])
    assert "no index" in refused(clip)


def test_frames_that_would_not_fit_in_memory_are_refused(refused, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 200 << 20)
    make_y4m(tmp_path / "big.y4m", scene(1, 8, 8).repeat(300, 1).repeat(300, 2))
    assert "MB of memory" in refused("big.y4m")


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["-o", "nowhere/out.mp4"], 1, "does not exist"),
        (["-o", "out.xyz"], 2, ".xyz"),
        (["-o", "out.png"], 2, "frame%04d.png"),
        (["-o", "out.webm", "--codec", "h264"], 2, "cannot hold h264"),
        (["-o", "out.y4m", "--crf", "20"], 2, "takes no codec"),
        (["--codec", "wavelet"], 2, "unknown codec"),
        (["--patch", "4"], 2, "even"),
        (["--sigma", "-1"], 2, "sigma"),
        (["--sigma", "nan"], 2, "sigma"),
        (["--start", "1:00"], 1, "no frame lies"),
    ],
)
def test_a_bad_output_or_option_is_refused(refused, clip, arguments, status, cause):
    assert cause in refused(clip, *arguments, status=status)


def test_a_folder_that_cannot_be_written_is_refused(refused, tmp_path, clip):
    (folder := tmp_path / "locked").mkdir(0o555)
    if os.access(folder, os.W_OK):  # the superuser writes anywhere but here
        folder = "/proc"
    assert "cannot be written" in refused(clip, "-o", f"{folder}/out.mp4")


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_the_input_is_never_replaced(refused, tmp_path, clip, link):
    if link:
        link(tmp_path / clip, tmp_path / "link.mp4")
    line = refused(clip, "-o", "link.mp4" if link else clip, "--overwrite", status=2)
    assert "would replace in.mp4" in line


def test_another_file_is_replaced_only_on_request(vdenoise, refused, tmp_path, clip):
    (tmp_path / "out.mp4").write_text("precious")
    assert "--overwrite" in refused(clip, "-o", "out.mp4")
    vdenoise(clip, "-o", "out.mp4", "--overwrite", "--sigma", 0)
    assert len(probing.decoded(tmp_path / "out.mp4")) == 3


@pytest.mark.parametrize("stem", ["a b", "pipe:0", "http:x", "100%d", "видео 日本", "x" * 235])
def test_any_name_is_just_a_name(vdenoise, tmp_path, stem):
    make_video(tmp_path / f"{stem}.mp4", 3)
    vdenoise(f"{stem}.mp4", "--sigma", 0)
    assert len(probing.decoded(tmp_path / f"{stem}.denoised.mp4")) == 3


def test_no_input_opens_a_connection(refused, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n"
        (tmp_path / "list.m3u8").write_text(playlist)
        (tmp_path / "list.mp4").write_text(f"ffconcat version 1.0\nfile {url}\n")
        assert "no such file" in refused(url)
        assert "playlist" in refused("list.m3u8")
        assert "playlist" in refused("list.mp4")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
