from tests.promises import interface


def test_no_name_parameter_or_flag_that_was_released_is_gone():
    assert sorted(interface.recorded() - interface.current()) == []
