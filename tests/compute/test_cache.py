import importlib
import sys

import pytest
from numba import types
from numba.core.registry import cpu_target

from videodenoise.compute.cache import CacheEntry
from videodenoise.compute.jit import Kernel

SOURCES = {
    "__init__": "",
    "constants": "import numpy\nLANES = 8\nTABLE = numpy.array([1, 2])\nOFFSET = 0\nUNUSED = 1\n",
    "parts": """
from videodenoise.compute.jit import inlined
from toy.constants import LANES

@inlined
def scaled(x):
    return x * LANES
""",
    "main": """
from videodenoise.compute.jit import kernel
from toy import constants
from toy.constants import TABLE
from toy.parts import scaled

@kernel
def answer(x):
    return scaled(x) + TABLE[1] + constants.OFFSET
""",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import a small package afresh, and give its kernel's result and whether it was compiled."""
    (tmp_path / "toy").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run():
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        misses = []
        monkeypatch.setattr(Kernel, "on_miss", [lambda: misses.append(1)])
        return importlib.import_module("toy.main").answer(10), bool(misses)

    assert run() == (82, True)
    return run


def entry():
    return CacheEntry(sys.modules["toy.main"].answer.py_func, (types.int64,))


@pytest.mark.parametrize(
    ("module", "old", "new", "expected"),
    [
        ("constants", "LANES = 8", "LANES = 16", (162, True)),
        ("constants", "[1, 2]", "[1, 3]", (83, True)),
        ("constants", "OFFSET = 0", "OFFSET = 5", (87, True)),
        ("parts", "x * LANES", "x + LANES", (20, True)),
        ("constants", "UNUSED = 1", "UNUSED = 2", (82, False)),
        ("main", "@kernel", "# a remark\n@kernel", (82, False)),
    ],
)
def test_an_edit_compiles_a_kernel_again_only_if_it_uses_what_changed(
    run, tmp_path, module, old, new, expected
):
    (tmp_path / "toy" / f"{module}.py").write_text(SOURCES[module].replace(old, new))
    assert run() == expected


@pytest.mark.parametrize(
    "spoil", [lambda _: b"", lambda b: b[: len(b) // 2], lambda b: b[:-99] + bytes(99)]
)
def test_an_empty_cut_or_overwritten_file_is_compiled_again_and_mended(run, spoil):
    path = entry().path
    path.write_bytes(spoil(path.read_bytes()))
    assert run() == (82, True)
    assert run() == (82, False)


def test_each_kind_of_processor_has_files_of_its_own(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cpu_target.target_context.codegen(), "_get_host_cpu_name", lambda: "other")
        assert run() == (82, True)
    assert run() == (82, False)


def test_an_entry_is_claimed_by_one_compiler_at_a_time(run):
    with entry().claimed(wait=False) as first, entry().claimed(wait=False) as second:
        assert (first, second) == (True, False)
    with entry().claimed(wait=False) as later:
        assert later
