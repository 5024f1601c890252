import re

import numpy as np
import pytest
import tifffile

import videodenoise as vd
from tests.footage import scene

CLEAN = scene(3).astype(float) / 255
NOISY = np.random.default_rng(0).normal(CLEAN, 0.05).astype(np.float32)
DEEP = (NOISY.clip(0, 1) * 65535).astype(np.uint16)
CHEAP = {"preset": "paper", "iterations": 2}
FLAGS = ("--preset", "paper", "--iterations", 2)


@pytest.mark.parametrize(
    ("clip", "sigma", "right"), [(NOISY, 0.05, 12.75), (CLEAN, 0.05, 12.75), (DEEP, 3277, 12.75)]
)
def test_a_sigma_in_the_datas_units_gets_one_warning_with_the_right_value(
    caplog, clip, sigma, right
):
    vd.denoise(clip, sigma=sigma, **CHEAP)
    (message,) = (r.message for r in caplog.records if r.levelname == "WARNING")
    assert f"give sigma {right}" in message


@pytest.mark.parametrize(
    ("clip", "sigma"),
    [(NOISY, 12), (NOISY, 3), (NOISY, 0), (DEEP, 40), (NOISY * 255, 0.5), (NOISY / 50, 0.25)],
)
def test_a_sigma_that_may_be_meant_gets_none(caplog, clip, sigma):
    vd.denoise(clip, sigma=sigma, **CHEAP)
    assert "0-255 scale" not in caplog.text


@pytest.mark.parametrize("command", [(), ("preview",), ("compare", "--methods", "osa")])
def test_commands_warn_of_it_too(vdenoise, command):
    tifffile.imwrite("in.tif", NOISY, photometric="minisblack")
    said = vdenoise(*command, "in.tif", "--sigma", 0.05, *FLAGS).err
    assert said.count("give sigma 12.75") == 1


@pytest.mark.parametrize(("clip", "peak"), [(NOISY, 1), (DEEP, 65535)])
@pytest.mark.parametrize("command", [FLAGS, ("preview", *FLAGS), ("analyze",)])
def test_deep_data_has_its_sigma_printed_in_its_own_units(vdenoise, command, clip, peak):
    tifffile.imwrite("in.tif", clip, photometric="minisblack")
    ran = vdenoise(*command, "in.tif")
    own = re.search(rf"([\d.]+) on the data's 0-{peak} scale", ran.out + ran.err)[1]
    assert float(own) == pytest.approx(0.05 * peak, rel=0.2)
