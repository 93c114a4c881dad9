import os
import shutil
import subprocess
import sys
from pathlib import Path

import opsplit

PROBE = """
import logging, numba
from opsplit.grids import lagrange_weights

logging.basicConfig(level=logging.INFO)
names = {}
exec("def nameless(): return 1", names)  # Other libraries compile functions without a module.
assert numba.njit(names["nameless"])() == 1
print(lagrange_weights([0, 1], 0.25).tolist())
"""


def test_kernels_compile_where_no_cache_can_be_written(tmp_path):
    package = Path(opsplit.__file__).parent
    shutil.copytree(package, tmp_path / "opsplit", ignore=shutil.ignore_patterns("__pycache__"))
    blocked = tmp_path / "opsplit/grids/__pycache__"
    blocked.touch()  # A file in the folder's place stops even root.
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    command, environment = [sys.executable, "-c", PROBE], {**os.environ, **folders}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.strip() == "[[0.75, 0.25]]", done.stderr
    assert done.stderr.count("compiling") == 1
