import pytest

from videodenoise import UsageError
from videodenoise.commands.lineup import line_up
from videodenoise.methods import METHOD_NAMES
from videodenoise.settings import Patch, Settings


def test_presets_and_orders_multiply_only_the_methods_that_have_them():
    entries = line_up(Settings(), methods=["osa", "median"], presets=["paper"], orders=[0, 2])
    assert [entry.label for entry in entries] == [
        "osa paper order 0",
        "osa paper order 2",
        "median",
    ]
    assert [entry.settings.order for entry in entries] == [0, 2, None]


def test_all_is_every_method():
    assert [entry.label for entry in line_up(Settings(), methods=["all"])] == list(METHOD_NAMES)


def test_a_method_carries_settings_of_its_own_over_the_shared_ones():
    own, plain = line_up(Settings(patch=5, sigma=9), methods=["osa:patch=7:refine=off", "osa"])
    assert (own.settings.patch, own.settings.refine, own.settings.sigma) == (Patch(7), False, 9)
    assert plain.settings.patch == Patch(5)


@pytest.mark.parametrize(
    ("shared", "lists", "cause"),
    [
        (Settings(patch=5), {"methods": ["median"]}, "takes --patch"),
        (Settings(params={"x": 1}), {"methods": ["median"]}, "parameter 'x'"),
        (Settings(), {"methods": ["median"], "presets": ["fast"]}, "has presets"),
        (Settings(), {"methods": ["osa:order"]}, "NAME=VALUE"),
        (Settings(), {"methods": ["osa:refine=maybe"]}, "cannot be 'maybe'"),
    ],
)
def test_what_no_run_could_follow_is_refused(shared, lists, cause):
    with pytest.raises(UsageError, match=cause):
        line_up(shared, **lists)
