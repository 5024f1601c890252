import tomllib

import run


def test_every_library_has_a_lower_bound_for_ci_to_try():
    project = tomllib.loads((run.ROOT / "pyproject.toml").read_text())["project"]
    features = [wanted for name, wanted in run.extras().items() if name not in run.TOOL_EXTRAS]
    libraries = [each for group in (project["dependencies"], *features) for each in group]
    assert not [each for each in libraries if ">=" not in each]


def test_the_tests_that_the_lowest_run_leaves_out_exist():
    assert not [name for name in run.NEWEST_ONLY if not (run.ROOT / "tests" / name).exists()]
