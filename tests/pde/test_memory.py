"""The peak memory of a solve.

tracemalloc counts whatever the process allocates, also for other threads and for the interpreter's
own tables. So the solve runs in a process of its own, where no earlier test has left anything.
"""

import math
import subprocess
import sys
import tracemalloc

import pytest

import opsplit as op
from opsplit import u


def vectors_held(shape):
    x, y, z = op.variables("x y z")
    axes = {v: op.Axis.uniform(1, 2, n - 1) for v, n in zip((x, y, z), shape, strict=False)}
    across = sum(v**2 * u.d(v, v) for v in [*axes][1:])
    equation = x**2 * y**2 * u.d(x, x) + x * y * u.d(x, y) + across
    problem = op.Problem(equation, axes, x, dict.fromkeys(axes, (op.Dirichlet(), op.Neumann())))
    op.solve(problem, (0, 1), steps=3)  # Load every kernel first.
    tracemalloc.start()
    op.solve(problem, (0, 1), steps=3)
    return tracemalloc.get_traced_memory()[1] / (8 * math.prod(shape))


# In 2-D the coefficient x²y² and its factors are as large as the grid.
@pytest.mark.parametrize(("shape", "most"), [((513, 513), 10), ((65, 65, 65), 6)])
def test_a_solve_holds_few_vectors(shape, most):
    held = subprocess.check_output([sys.executable, __file__, *map(str, shape)], text=True)
    assert 2 <= float(held) <= most


if __name__ == "__main__":
    print(vectors_held([int(n) for n in sys.argv[1:]]))
