"""The runtime outlasts changes in Numba, follows its settings, and survives forks."""

import ctypes
import dataclasses
import gc
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import opsplit as op
from opsplit import u
from opsplit._runtime import internals, native, tape
from opsplit._runtime.native import DOUBLE, Task
from opsplit.operators import _product_kernels, _unrolled
from opsplit.pde import Discretisation

ROOT = Path(op.__file__).parent
x, y = op.variables("x y")


def run(folder, script, **variables):
    """Run a script in a new process, and return what it printed and the lines that it logged."""
    (path := folder / "script.py").write_text(script)
    environment = os.environ | {"PYTHONPATH": str(ROOT.parent)} | variables
    options = {"env": environment, "capture_output": True, "text": True, "timeout": 600}
    done = subprocess.run([sys.executable, "-W", "ignore", path], **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr.splitlines()


def test_one_module_holds_the_private_names_of_numba():
    private = re.compile(
        r"numba\.(core|cpython|np|misc)|from numba import .*\b(core|cpython|np|misc)\b"
        r"|call_conv|fndesc|binding\.ffi"
    )
    users = [path.name for path in ROOT.rglob("*.py") if private.search(path.read_text("utf-8"))]
    assert users == ["internals.py"]


# Numba itself needs these names, so each is missing only while opsplit looks for it.
WITHOUT = """
import inspect, llvmlite.binding.ffi, numba, numba.core.cpu, numpy as np

owner, name = {owner}, "{name}"
if inspect.isclass(owner):
    owner = next(base for base in owner.__mro__ if name in vars(base))
kept = getattr(owner, name)
delattr(owner, name)
from opsplit._runtime.jit import helper, kernel
if name == "lib":
    owner.lib = kept

@helper
def twice(x): return 2 * x

@kernel
def first(x): return twice(x) + 1

@kernel
def second(x): return first(x) + 1

setattr(owner, name, kept)
print(second(3))
"""


@pytest.mark.parametrize(
    ("path", "consequence"),
    [
        ("numba.core.compiler_lock.global_compiler_lock", "fork"),
        ("llvmlite.binding.ffi.lib", "fork"),
        ("numba.core.serialize.dumps", "compiles its kernels again"),
        ("numba.core.caching.FunctionCache", "compiles its kernels again"),
        ("numba.core.caching.CacheImpl.filename_base", "compiles its kernels again"),
        ("numba.core.cpu.CPUTargetOptions._nrt", "longer to compile"),
        ("numba.core.cpu.CPUTargetOptions", "longer to compile"),
        ("numba.core.event.Listener", "unannounced"),
        ("numba.core.event.register", "unannounced"),
    ],
)
def test_a_kernel_runs_without_a_private_name(tmp_path, path, consequence):
    owner, name = path.rsplit(".", 1)
    printed, [warning] = run(tmp_path, WITHOUT.format(owner=owner, name=name))
    assert printed == "8" and name in warning and consequence in warning


class Lacking:
    """An object but for one attribute, which its `target_context` lacks too."""

    def __init__(self, whole, missing):
        vars(self).update(whole=whole, missing=missing)

    def __getattr__(self, name):
        if name == self.missing:
            raise AttributeError(name)
        value = getattr(self.whole, name)
        return Lacking(value, self.missing) if name == "target_context" else value


@pytest.fixture
def unwarned(monkeypatch):
    """A runtime that has given no warning, and has made no task for a kernel."""
    monkeypatch.setattr(internals, "_told", set())
    monkeypatch.setattr(tape, "_tasks", {})
    native.available.cache_clear()
    yield
    native.available.cache_clear()


def heat():
    axes = dict.fromkeys((x, y), op.Axis.uniform(0, 1, 40))
    return op.Problem(u.d(x, x) + u.d(y, y) + u.d(x, y), axes, x * y * (1 - x), op.Dirichlet())


def stepped():
    method = dataclasses.replace(op.AMFR_W2)  # With the same object, a run reuses the last's tapes.
    return op.solve(heat(), (0, 0.1), method, steps=40, workers=1).values


def test_no_cache_is_claimed_where_numba_would_not_read_it(unwarned, caplog):
    dispatcher = Lacking(_product_kernels.combine, "_cache")
    internals.cache_on_disk(dispatcher, lambda folder, name: None, print)
    assert "_cache" not in vars(dispatcher) and "compiles its kernels again" in caplog.text


@pytest.mark.parametrize("name", ["call_conv", "populate_array", "fndesc", "library"])
def test_steps_go_through_python_without_the_calling_convention(
    name, unwarned, monkeypatch, caplog
):
    expected = stepped()
    tape._tasks.clear()
    monkeypatch.setattr(tape, "task_of", lambda one: native.task_of(Lacking(one, name)))
    assert np.array_equal(stepped(), expected) and np.array_equal(stepped(), expected)
    [warning] = caplog.messages
    assert name in warning and "through Python" in warning


def test_a_linear_problem_needs_no_linker(unwarned, monkeypatch, caplog):
    expected = stepped()
    assert native.available()
    native.available.cache_clear()
    tape._tasks.clear()
    _unrolled._account.cache_clear()
    monkeypatch.setattr(_unrolled, "_WORTH_A_LOOK", 0)
    monkeypatch.setattr(_unrolled, "_REPAYS", 0)
    monkeypatch.delattr(native.binding, "create_context")
    assert np.array_equal(stepped(), expected) and not native.available()
    [warning] = caplog.messages
    assert "create_context" in warning


# 1 + 2⁻³⁰ squared ends in 2⁻⁶⁰, which only a fused multiply-add keeps.
FUSED = """
import ctypes
from opsplit._runtime.native import DOUBLE, Task, has_feature, intrinsic

task = Task()
b, place = task.builder, task.next(DOUBLE.as_pointer())
b.store(intrinsic("fmuladd", b, b.load(place), b.load(place), DOUBLE(-1 - 2**-29)), place)
code, value = task.link(), ctypes.c_double(1 + 2**-30)
call = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p)(code.address)
call(0, 1, ctypes.byref(ctypes.pointer(value)))
print(value.value > 0, has_feature("fma"), has_feature("avx2"))
"""


@pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64") or not native.has_feature("avx2"),
    reason="it needs a processor with features to turn off",
)
@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, "True True True"),
        ({"NUMBA_CPU_NAME": "generic"}, "False False False"),
        ({"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "+avx,+fma"}, "True True False"),
        ({"NUMBA_CPU_FEATURES": "+avx2,-fma"}, "False False True"),
    ],
)
def test_tasks_are_compiled_for_numbas_processor(tmp_path, variables, expected):
    assert run(tmp_path, FUSED, **variables) == (expected, [])


def test_a_disabled_jit_is_named_with_its_cure(tmp_path):
    script = """
import opsplit as op
(x,) = op.variables("x")
try:
    op.solve(op.Problem(op.u.d(x, x), {x: [0, 0.5, 1]}, x, op.Dirichlet()), (0, 1))
except RuntimeError as error:
    print(error)
"""
    assert re.match(
        "NUMBA_DISABLE_JIT .* unset it", run(tmp_path, script, NUMBA_DISABLE_JIT="1")[0]
    )


def adding(amount):
    task = Task()
    place = task.next(DOUBLE.as_pointer())
    task.builder.store(task.builder.fadd(task.builder.load(place), DOUBLE(amount)), place)
    return task.link()


def test_each_task_keeps_its_own_code_while_others_are_freed():
    codes = [adding(float(amount)) for amount in range(20)][1::2]
    gc.collect()
    codes += [adding(100.0) for _ in range(10)]
    total, kind = ctypes.c_double(), ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 2, ctypes.c_void_p)
    for code in codes:
        kind(code.address)(0, 1, ctypes.byref(ctypes.pointer(total)))
    assert total.value == 1100


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_linked_code_is_small_and_goes_with_its_owner(tmp_path):
    script = """
import gc, mmap
from pathlib import Path
from opsplit._runtime.native import Task

def resident():
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE

def executable():
    lines = [line.split() for line in Path("/proc/self/maps").read_text().splitlines()]
    spans = [line[0].split("-") for line in lines if "x" in line[1] and len(line) == 5]
    return sum(int(end, 16) - int(start, 16) for start, end in spans)

Task().link()
before, mapped = resident(), executable()
codes = [Task().link() for _ in range(200)]
print((resident() - before) // 200 - mmap.PAGESIZE, executable() - mapped)
del codes
gc.collect()
print(executable() - mapped)
"""
    each, mapped, left = map(int, run(tmp_path, script)[0].split())
    assert each < 25_000 and mapped > 0 and left == 0


FORKING = """
import os, signal, threading, time
import numba, numpy as np
import opsplit as op
from opsplit import u
from opsplit._runtime.forking import compiling
from opsplit.operators import _stencil, _unrolled

(x,) = op.variables("x")
_unrolled._WORTH_A_LOOK = _unrolled._REPAYS = 0

def rod(term):
    axes = {x: op.Axis.uniform(0, 1, 16)}
    op.solve(op.Problem(u.d(x, x) + term, axes, x, op.Dirichlet()), (0, 0.1), steps=4, workers=1)

def formulas(term=u):
    while not done.is_set():
        busy.set()
        rod(term := np.sin(term))

def kernels():
    while not done.is_set():
        busy.set()
        numba.njit(lambda a: np.sort(a).sum())(np.ones(3))

def unrolling():
    with compiling:
        busy.set()
        time.sleep(0.5)

def setting_up():
    def slowly(*args):
        _stencil.Stencil.__init__ = usual
        unrolling()
        done.wait()
        usual(*args)

    usual, _stencil.Stencil.__init__ = _stencil.Stencil.__init__, slowly
    rod(u * u)

rod(u * u)
for work in formulas, kernels, unrolling, setting_up:
    busy, done = threading.Event(), threading.Event()
    (thread := threading.Thread(target=work)).start()
    busy.wait()
    time.sleep(0.1)
    if not (child := os.fork()):
        signal.alarm(60)
        rod(np.cos(u) * np.exp(-u))
        (other := threading.Thread(target=lambda: numba.njit(lambda: 1)() and rod(u**3))).start()
        other.join()
        os._exit(0)
    print(os.waitpid(child, 0)[1])
    done.set()
    thread.join()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
def test_a_fork_while_another_thread_compiles(tmp_path):
    assert run(tmp_path, FORKING) == ("0\n0\n0\n0", [])


def test_a_plan_is_not_read_before_its_address_is_published():
    """Another thread may see the entries of the rows first, and must not call address 0."""
    operator = Discretisation(heat(), level=2).operator().parts[1]
    vector = np.sin(np.arange(operator.shape[0]))
    expected, unrolling = operator @ vector, operator._stencil._unrolling
    unrolling.expect(100 * _unrolled._REPAYS)
    assert unrolling.plan[:-1].any() and np.array_equal(operator @ vector, expected)
    unrolling.plan[-1] = 0
    assert np.array_equal(operator @ vector, expected)
