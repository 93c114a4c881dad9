"""Answers to the exercises of lesson 2."""

import numpy as np

import opsplit as op
from opsplit import u
from opsplit.integrators import AMF_W2, AMFR_W2, TWO_STAGE, Exact, WMethod

# %% 1. Order 3. Without A₀, the product of the factors has W − A = −θΔt·A₁·A₂ = O(Δt).
x, y = op.variables("x y")
axis = op.Axis.uniform(0, 2 * np.pi, 12)
problem = op.Problem(u.d(x, x) + u.d(y, y) / 4, {x: axis, y: axis}, np.sin(x + y), op.Periodic())
a, b, c = (op.solve(problem, (0, 1), AMF_W2, steps=n)(1, 1) for n in (64, 128, 256))
assert round(np.log2((a - b) / (b - c))) == 3

# %% 2. The exact one. The first solve leaves no residual to refine.
z = -np.geomspace(0.01, 100)
assert np.allclose(AMFR_W2.amplification(0, z), WMethod(TWO_STAGE, Exact()).amplification(0, z))
