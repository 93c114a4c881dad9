"""Warnings that only a solution can give: where a face tears it, and where it oscillates."""

import warnings
from collections.abc import Sequence

import numpy as np

from ._evaluate import Array
from ._mesh import Mesh
from ._posedness import Part, coefficient, inwards

_ROUNDING = 1e-12  # Of the solution's size.
_FEWEST_NODES = 17  # On a coarser axis, a bend at the face may be the solution's own.
_TORN = 0.5  # A second difference of this share of the solution's range.
_WIGGLE = 1e-3  # Of the solution's range.
_PECLET = 2.05  # Upwinding leaves 2 at most, and this allows for uneven gaps.


def warn_of_blocked_outflow(mesh: Mesh, parts: Sequence[Part], values: Array) -> bool:
    """Warn where a flow without diffusion leaves through a face that holds other values.

    Only the solution can tell: data that agree with what arrives do no harm. Return whether
    there was a warning.
    """
    for face in mesh.fixed:
        flow = [part for part in parts if part.names == (face.name,)]
        if not flow or values.shape[face.axis] < _FEWEST_NODES:
            continue
        diffusing = (part for part in parts if part.names == (face.name,) * 2)
        if any(all(factor.any() for factor in part.factors) for part in diffusing):
            continue
        a, b, c = np.split(
            values.take([-1, -2, -3] if face.end else [0, 1, 2], face.axis), 3, face.axis
        )
        leaving = inwards(mesh, flow, face)[face.index] < 0
        if np.any(leaving & (np.abs(a - 2 * b + c) > _TORN * np.ptp(values) + _ROUNDING * abs(a))):
            warnings.warn(
                f"the flow leaves through {face} without diffusion, and brings other values than "
                "its Dirichlet data, so the problem has no solution; make the face Free()",
                stacklevel=5,
            )
            return True
    return False


def warn_of_wiggles(mesh: Mesh, parts: Sequence[Part], values: Array) -> None:
    """Warn where centred differences of a flow have made the solution zigzag.

    They may where the cell Péclet number is over 2, but do so only where the solution is steep.
    """
    for axis, name in enumerate(mesh.problem.names):
        flow = [part for part in parts if part.names == (name,) and not part.upwind]
        if not flow or values.shape[axis] < 4 or not mesh.problem.axes[axis].bounded:
            continue
        steps = np.diff(np.moveaxis(values, axis, 0), axis=0)
        least = _WIGGLE * np.ptp(values) + _ROUNDING * np.abs(values).max()
        up, down = steps > least, steps < -least
        zigzag = (up[:-2] & down[1:-1] & up[2:]) | (down[:-2] & up[1:-1] & down[2:])
        if not zigzag.any():
            continue
        diffusion = coefficient(mesh, [part for part in parts if part.names == (name, name)])
        carried = np.abs(coefficient(mesh, flow)) * mesh.grid.along(
            axis, np.gradient(mesh.nodes[name])
        )
        with np.errstate(all="ignore"):
            peclet = np.broadcast_to(
                np.nan_to_num(carried / diffusion, posinf=np.inf), values.shape
            )
        if (worst := np.moveaxis(peclet, axis, 0)[1:-2][zigzag].max()) > _PECLET:
            warnings.warn(
                f"the solution oscillates along {name}, where the flow outweighs the diffusion "
                f"(a cell Péclet number of {worst:.3g}, over 2). Refine that axis, or write "
                f"(…).d({name}, upwind=True) or {mesh.field.name}.d({name}, upwind=True)",
                stacklevel=5,
            )
