import numpy as np
import pytest

from tests.methods.plain import run, scene, with_noise
from videodenoise import denoise
from videodenoise.engine.stream import plan
from videodenoise.errors import UsageError
from videodenoise.settings import Settings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": {"size": 3}}, "iskr has no parameter 'size'; use order, error, iterations"),
        ({"params": {"window": 4}}, "window cannot be 4; use an odd number from 3 to 63"),
        ({"params": {"window": "auto"}}, "window cannot be 'auto'"),
        ({"params": {"order": 1.5}}, "order cannot be 1.5; use a whole number from 0 to 2"),
        ({"params": {"order": True}}, "order cannot be True"),
        ({"params": {"h": "nan"}}, "h cannot be 'nan'; use a number from"),
        ({"params": {"h": "wide"}}, "h cannot be 'wide'"),
        ({"params": {"h": None}}, "h cannot be None"),
        ({"params": {"error": "l3"}}, "use one of l2, l1"),
        ({"params": {"order": 1}, "order": 1}, "set by both --order and --param"),
        ({"patch": 5}, "iskr has no patch"),
        ({"preset": "best"}, "preset best is a setting of osa"),
        ({"refine": True}, "omit --refine"),
    ],
)
def test_what_a_method_cannot_follow_is_refused_by_name(options, message):
    with pytest.raises(UsageError, match=message):
        plan(Settings(method="iskr", **options))


def test_values_may_be_text_and_names_may_have_dashes_or_underscores():
    params = {"gradient_window": "7", "pilot-h": "0.8", "lambda": "2", "error": " L1 "}
    shown = plan(Settings(method="iskr", params=params)).in_effect
    names = ("gradient-window", "pilot-h", "lambda", "error", "iterations")
    assert [shown[name] for name in names] == [7, 0.8, 2, "l1", "auto"]


def test_the_shared_options_set_parameters_of_the_same_name():
    noisy = with_noise(scene(), 20)
    by_option = denoise(noisy, peak=255, method="iskr", sigma=20, order=1, iterations=2)
    np.testing.assert_array_equal(by_option, run(noisy, "iskr", order=1, iterations=2))
