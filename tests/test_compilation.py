import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import opsplit

PROBE = """
import logging, numba
from opsplit._outer import outer

logging.basicConfig(level=logging.INFO)
names = {}
exec("def nameless(): return 1", names)  # Other libraries compile functions without a module.
assert numba.njit(names["nameless"])() == 1
print(outer(3))
"""
INNER = """
from ._runtime.jit import helper

@helper
def inner(x): return x + 1
"""
OUTER = """
from . import _inner
from ._constant import SCALE
from ._runtime.jit import kernel

@kernel
def outer(x): return SCALE * _inner.inner(x)
"""


@pytest.fixture
def copy(tmp_path):
    """A copy of the package without a cache, with a kernel that uses two other files."""
    package, ignored = Path(opsplit.__file__).parent, shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(package, tmp_path / "opsplit", ignore=ignored)
    (copy / "_constant.py").write_text("SCALE = 2")
    (copy / "_inner.py").write_text(INNER)
    (copy / "_outer.py").write_text(OUTER)
    return copy


def run(copy, before="", **folders):
    """Return the kernel's result in a new process, and the lines that it logged."""
    environment = {name: x for name, x in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    options = {"cwd": copy.parent, "env": environment | folders, "text": True}
    command = [sys.executable, "-B", "-c", before + PROBE]
    done = subprocess.run(command, capture_output=True, **options)
    assert done.returncode == 0, done.stderr
    return int(done.stdout), done.stderr.splitlines()


def test_kernels_compile_where_no_cache_can_be_written(copy):
    (blocked := copy / "__pycache__").touch()  # A file in the folder's place stops even root.
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    result, [line] = run(copy, **folders)
    assert result == 8 and "set NUMBA_CACHE_DIR" in line


def test_a_full_disk_costs_a_compilation(copy):
    result, lines = run(copy, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9))")
    assert result == 8 and "cannot write to the cache" in lines[-1]
    assert not list(copy.glob("__pycache__/.*.part"))


def test_the_cache_sees_damage_and_every_file_that_a_kernel_uses(copy):
    assert run(copy)[0] == 8
    [entry] = copy.glob("__pycache__/*.kernel")
    stored = entry.read_bytes()
    entry.write_bytes(stored[:999] + bytes(64) + stored[1063:])
    result, [line] = run(copy)
    assert result == 8 and "is damaged" in line
    assert run(copy) == (8, [])

    (copy / "_constant.py").write_text("SCALE = 3")
    assert run(copy)[0] == 12
    (copy / "_inner.py").write_text(INNER.replace("x + 1", "x + 2"))
    assert run(copy)[0] == 15
    with (copy / "_runtime" / "lanes.py").open("a") as file:
        file.write("# Changed.")
    assert "compiling" in run(copy)[1][0] and len(list(copy.glob("__pycache__/*.kernel"))) == 1
