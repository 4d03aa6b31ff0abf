"""The kernels' cache, tried on a copy of their folder with two small kernels added."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import oracle.kernels

CALLER = """
from oracle.kernels.callee import callee
from oracle.kernels.compilation import kernel

@kernel
def caller():
    return callee()
"""
CALLEE = """
from oracle.kernels.compilation import inner

@inner
def callee():
    return {}
"""


@pytest.fixture
def kernels(tmp_path):
    folder = tmp_path / "oracle" / "kernels"
    shutil.copytree(Path(oracle.kernels.__file__).parent, folder, ignore=lambda *_: ["__pycache__"])
    (folder.parent / "__init__.py").touch()
    (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text(CALLEE.format(1))
    return folder


def call(kernels, **environment):
    """The answer, and whether the wait for compilation was announced."""
    code = "from oracle.kernels.caller import caller; print(caller())"
    command, environment = [sys.executable, "-Bc", code], os.environ | environment
    done = subprocess.run(
        command, cwd=kernels.parents[1], env=environment, text=True, capture_output=True, check=True
    )
    call.promised_reuse = "Later runs reuse it" in done.stderr
    return int(done.stdout), done.stderr.count("Compiling the solver")


def test_an_edit_to_a_function_in_another_file_renews_the_cache(kernels):
    assert [call(kernels), call(kernels)] == [(1, 1), (1, 0)]
    (kernels / "callee.py").write_text(CALLEE.format(2))
    assert call(kernels) == (2, 1) and call.promised_reuse


def test_kernels_run_with_nowhere_to_cache(kernels):
    # Files where folders should be block even root, which permissions do not.
    (blocked := kernels / "__pycache__").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert call(kernels, **nowhere) == (1, 1) and not call.promised_reuse


@pytest.mark.parametrize("suffix, left", [("nbi", 0), ("nbc", 40)])
def test_a_damaged_cache_costs_one_compilation(kernels, suffix, left):
    call(kernels)
    (file,) = kernels.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(file.read_bytes()[:left])
    assert [call(kernels), call(kernels)] == [(1, 1), (1, 0)]


def test_a_cache_that_cannot_be_written_costs_only_compilations(kernels):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    (kernels / "caller.py").write_text(full + CALLER)
    assert call(kernels) == (1, 1) and not call.promised_reuse
