import os
import subprocess
import sys

PROGRAM = """
import logging, numpy
logging.basicConfig(level=logging.INFO)
from videodenoise.compute.grid import Grid
Grid(4, 4, 1).adopt(numpy.zeros((4, 4)))
"""


def test_only_the_first_run_compiles_and_it_says_so(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", PROGRAM], env=environment, capture_output=True, check=True
        ).stderr
        for _ in range(2)
    )
    assert b"Compiling" in first
    assert second == b""
