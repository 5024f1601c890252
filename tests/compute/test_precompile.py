import os
import subprocess
import sys

KERNELS = """
from videodenoise.compute.jit import kernel

@kernel
def first(x):
    return x + 1

@kernel
def second(x):
    return x + 2

def warming():
    first(0), second(0)
"""
PROGRAM = """
import time
from numba import types
from videodenoise.compute.cache import CacheEntry
from videodenoise.compute.precompile import precompiling
from kernels import first, warming, second

with precompiling(warming, cores=2):
    first(1)
    while not CacheEntry(second.py_func, (types.int64,)).payload():
        time.sleep(0.05)
    print(second(1), sum(second.stats.cache_misses.values()))
"""
WARM_UP = """
from videodenoise.compute.precompile import noted_calls
from videodenoise.engine.warm_up import warm_up
from videodenoise.frame import Layout
from videodenoise.settings import Settings

calls = noted_calls(lambda: (warm_up(Settings(), Layout("yuv")), print("finished")))
print(*{kernel.py_func.__module__ for kernel, _ in calls})
"""


def output(program, folder):
    paths = os.pathsep.join([str(folder), *sys.path])
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        check=True,
        text=True,
        timeout=120,
    )
    return done.stdout.split()


def test_a_child_process_compiles_the_kernel_that_the_run_has_yet_to_reach(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    assert output(PROGRAM, tmp_path) == ["3", "0"]


def test_the_warm_up_of_the_default_gets_through_every_stage_with_idle_kernels(tmp_path):
    words = output(WARM_UP, tmp_path)
    assert {"finished", "videodenoise.methods.osa.kernel", "videodenoise.refine.wiener"} <= {*words}
