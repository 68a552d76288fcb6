"""Kernels compile wherever they are installed, however many processes start at once."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.compiled

CODE = """
import numpy as np
from itugeo._physics.p1144 import regridded
print(regridded(np.array([[0.0, 2], [4, 6]]), np.array([0.5]), np.array([0.5]))[0, 0])
"""


def start(code, cache):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    return subprocess.Popen(
        [sys.executable, "-c", code], env=env, stdout=subprocess.PIPE, text=True
    )


def test_several_processes_share_a_cold_cache(tmp_path):
    processes = [start(CODE, tmp_path) for _ in range(3)]
    assert [process.communicate()[0] for process in processes] == ["3.0\n"] * 3
    assert list(tmp_path.rglob("*.nbi"))
    assert start(CODE, tmp_path).communicate()[0] == "3.0\n"


def test_no_folder_is_writable(tmp_path):
    refuse = """
import tempfile
def refuse(*args, **kwargs):
    raise PermissionError
tempfile.TemporaryFile = refuse  # numba's test of a cache folder
"""
    assert start(refuse + CODE, tmp_path).communicate()[0] == "3.0\n"
    assert not list(tmp_path.rglob("*.nbi"))
