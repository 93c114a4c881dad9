"""Making a state meet its constraints."""

import numpy as np

from ...integrators._internal import maxima
from .._discrete import SemiDiscrete
from .._symbolic import Array
from ._correction import UndeterminedError
from ._newton import Newton
from ._solver import WholeSolver

_RTOL = 1e-9  # Far below the error of any step.


class Constraints:
    """Solves for the nodes without a time derivative, while all others keep their values."""

    def __init__(self, system: SemiDiscrete) -> None:
        assert system.mass is not None
        self._system, self._free = system, 1 - system.mass
        self._solver = WholeSolver(system)
        self._newton: Newton | None = None

    def meet(self, t: float, y: Array) -> None:
        """Change a state in place."""
        with np.errstate(all="ignore"):
            if self._newton is None:
                self._newton = Newton(self._solver, _RTOL, self._free, self._signs(t, y))
            try:
                y[:] = self._newton.solve(t, y)
            except UndeterminedError as error:
                raise ValueError(self._undetermined(error.mode)) from None
            except RuntimeError:
                raise ValueError(
                    f"the constraint of {self._names(self._free)} could not be solved at "
                    f"t = {t:g}. It may have no solution; else give an initial value near one"
                ) from None

    def _signs(self, t: float, y: Array) -> Array:
        """Return M for a flow in a false time that relaxes each constraint, whatever its sign."""
        fields = self._solver.fields
        sizes = maxima(y, fields)
        self._solver.linearise(
            t, y + self._free * np.where(sizes, sizes / 8, 1.0).repeat(y.size // fields)
        )
        rough = np.random.default_rng(0).standard_normal((fields, y.size // fields))
        signs = np.ones((fields, 1))
        for field in range(fields):
            x = (rough * (np.arange(fields) == field)[:, None]).ravel() * self._free
            signs[field] = -1.0 if x @ self._solver.times(x) > 0 else 1.0
        return (signs * self._free.reshape(fields, -1)).ravel()

    def _undetermined(self, mode: Array) -> str:
        sizes = maxima(mode, self._solver.fields)
        name = self._names(sizes > 1e-6 * sizes.max())
        axes = zip(self._system.meshes.names, self._system.meshes.grid.nodes, strict=True)
        origin = " & ".join(f"({variable} == {float(nodes[0])!r})" for variable, nodes in axes)
        return (
            f"the constraint does not determine {name}: it holds as well, or as badly, for other "
            "values. A constraint must hold its own field. If it holds only derivatives, give a "
            f"Dirichlet face, or fix the constant at one node by adding the term "
            f"- 1e9 * ({origin}) * {name.split(',')[0]}"
        )

    def _names(self, entries: Array) -> str:
        own = map(np.any, entries.reshape(self._solver.fields, -1))
        fields = [mesh.field for mesh, used in zip(self._system.meshes, own, strict=True) if used]
        return ", ".join(field.name for field in [x for x in fields if not x.hidden] or fields)
