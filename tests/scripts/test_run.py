import tomllib
from types import SimpleNamespace

import platforms
import pytest
import run
from packaging.requirements import Requirement


def test_every_library_has_a_lower_bound_for_ci_to_try():
    project = tomllib.loads((run.ROOT / "pyproject.toml").read_text())["project"]
    features = [wanted for name, wanted in run.extras().items() if name not in run.TOOL_EXTRAS]
    libraries = [each for group in (project["dependencies"], *features) for each in group]
    assert not [each for each in libraries if ">=" not in each]


def test_the_tests_that_the_lowest_run_leaves_out_exist():
    assert not [name for name in run.NEWEST_ONLY if not (run.ROOT / "tests" / name).exists()]


def test_the_tests_of_each_platform_exist():
    named = [name for platform in platforms.PLATFORMS.values() for name in platform.tests]
    assert not [name for name in named if "/" in name and not (run.ROOT / name).exists()]


@pytest.mark.parametrize(("error", "tests", "status"), [(1, 0, 0), (2, 0, 1), (0, 1, 1)])
def test_a_platform_passes_only_within_one_code_and_with_its_tests(
    tmp_path, monkeypatch, error, tests, status
):
    def denoise(pixel, words):
        (run.ROOT / words[words.index("-o") + 1]).write_bytes(bytes([9, pixel, 9]))
        return 0

    def call(*words):
        return tests if words[0] == "pytest" else denoise(100 + error, words)

    monkeypatch.setattr(run, "ROOT", tmp_path)
    monkeypatch.setattr(platforms, "make_platform", lambda *_: None)
    monkeypatch.setattr(run, "run_module", lambda *words: denoise(100, words))
    assert run.check_platform(SimpleNamespace(folder=tmp_path, call=call, tests=()), []) == status


@pytest.mark.parametrize(("system", "is_admitted"), [("darwin", False), ("linux", True)])
def test_macos_gets_no_opencv_that_lacks_a_wheel_for_14(system, is_admitted):
    project = tomllib.loads((run.ROOT / "pyproject.toml").read_text())["project"]
    wanted = [Requirement(each) for each in project["dependencies"] if each.startswith("opencv")]
    applying = [r for r in wanted if not r.marker or r.marker.evaluate({"sys_platform": system})]
    assert all("5.1.0.95" in each.specifier for each in applying) == is_admitted
