import numpy as np
import pytest

import videodenoise as vd
from videodenoise.engine.plan import plan
from videodenoise.media.options import Encoding
from videodenoise.settings import Rectangle, Settings, options_of

SWITCHES = [(g, o.name) for g in (Settings, Encoding) for o in options_of(g) if o.type is bool]


@pytest.mark.parametrize(("group", "name"), SWITCHES)
def test_every_switch_takes_numbers_and_numpys_booleans_and_refuses_words(group, name):
    for value in 0, np.False_, 1, np.True_:
        assert getattr(group(**{name: value}), name) is bool(value)
    with pytest.raises(vd.UsageError, match="use True or False"):
        group(**{name: "false"})


@pytest.mark.parametrize("off", [0, np.False_])
def test_a_false_refine_does_not_refine(off):
    assert plan(Settings(refine=off)).in_effect["refine"] is False


@pytest.mark.parametrize(
    "value", ["4,8,32,24", " 4, 8, 32, 24", [4, 8, 32, 24], np.r_[4, 8, 32, 24]]
)
def test_a_rectangle_is_text_or_four_numbers(value):
    assert Settings(region=value).region == Rectangle(4, 8, 32, 24)


def test_zones_are_sorted_may_touch_and_print_as_they_are_typed():
    zones = Settings(
        zones=["1:45-,keep_grain=.5", (90, "1:45", {"strength": 1.4, "dust": 1})]
    ).zones
    assert list(map(str, zones)) == ["90-105,dust=true,strength=1.4", "105-,keep-grain=0.5"]
    assert Settings(zones=list(map(str, zones))).zones == zones


def test_a_zone_can_turn_off_one_of_restores_repairs_and_add_another():
    settings = Settings(restore=True, zones="0-1,dust=false,stabilize=true,dust-strength=2")
    inside, outside = settings.controls(settings.zones[0]), settings.controls()
    assert (inside.skipped_repairs, inside.dust_strength) == ({"dust"}, 2)
    assert (outside.skipped_repairs, outside.dust_strength) == ({"stabilize"}, 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"region": "1,2,3"}, "X,Y,W,H"),
        ({"region": (-1, 0, 8, 8)}, "X,Y,W,H"),
        ({"region": (0, 0, 0, 8)}, "X,Y,W,H"),
        ({"noise_area": "0,0,8,64"}, "too small"),
        ({"noise_area": "0,0,64,64", "sigma": 3}, "both describe the noise"),
        ({"radius": -1}, "whole number"),
        ({"radius": 1.5}, "whole number"),
        ({"fields": "top"}, "progressive, tff, bff"),
        ({"dust_strength": float("nan")}, "from 0 to 10"),
        ({"mask": 3}, "a file's name, or an array"),
        ({"zones": "5-5,strength=1"}, "holds no frame"),
        ({"zones": "0-5"}, "START-END,NAME=VALUE"),
        ({"zones": "0-5,preset=fast"}, "cannot set 'preset'"),
        ({"zones": "0-5,dust=perhaps"}, "true or false"),
        ({"zones": "0-5,keep-grain=2"}, "from 0 to 1"),
        ({"zones": "0-5,strength=1,strength=2"}, "twice"),
        ({"zones": ["0-,strength=1", "9-10,strength=2"]}, "overlap"),
    ],
)
def test_a_wrong_value_is_refused_with_its_cause(options, cause):
    with pytest.raises(vd.UsageError, match=cause):
        Settings(**options)
