import numpy as np
import pytest

from tests.small_clips import read_y4m, write_pair


def test_the_seed_alone_decides_the_noise(vdenoise, tmp_path):
    clean, _ = write_pair(tmp_path)
    for name, seed in (("a.y4m", 1), ("b.y4m", 1), ("c.y4m", 2)):
        vdenoise("add-noise", "clean.y4m", "-o", name, "--sigma", 10, "--seed", seed)
    a, b, c = (read_y4m(name)[0] for name in ("a.y4m", "b.y4m", "c.y4m"))
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)
    assert (a - clean[0].astype(float)).std() == pytest.approx(10, rel=0.03)


@pytest.mark.parametrize(("options", "exact"), [((), True), (("--crf", 30), False)])
def test_a_video_output_keeps_the_noise_unless_loss_is_asked_for(
    vdenoise, tmp_path, options, exact
):
    write_pair(tmp_path)
    command = ("add-noise", "clean.y4m", "--sigma", 10, "--kind", "grain")
    vdenoise(*command, "-o", "grain.y4m")
    vdenoise(*command, "-o", "grain.mp4", *options)
    assert ("identical" in vdenoise("score", "grain.mp4", "grain.y4m").out) == exact
