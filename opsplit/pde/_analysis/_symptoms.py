"""Warnings that only a solution can give: where a face tears it, and where it oscillates."""

from collections.abc import Sequence

import numpy as np

from ..._advice import advise
from ..._arrays import extremes
from .._discrete import BoundTerm, Mesh, SemiDiscrete, coefficient, with_derivative
from .._symbolic import Array

_ROUNDING = 1e-12  # Of the solution's size.
_FEWEST_NODES = 17  # On a coarser axis, a bend at the face may be the solution's own.
_TORN = 0.5  # A second difference of this share of the solution's range.
_WIGGLE = 1e-3  # Of the solution's range.
_PECLET = 2.05  # Upwinding leaves 2 at most, and this allows for uneven gaps.


def review(system: SemiDiscrete, t: float, y: Array, wiggles: bool) -> None:
    """Warn of a last state that a face has torn or, if asked, that oscillates."""
    arrays = system.meshes.arrays(y)
    for part, values in zip(system.parts, arrays, strict=True):
        if _warn_of_blocked_outflow(part.mesh, part.terms(t), values):
            return
    if wiggles:
        try:
            system.check_diffusion(t, y)
        except ValueError as refusal:
            advise("backwards", f"the result may be wrong, since at its last state {refusal}")
        for mesh, terms, values in zip(
            system.meshes, system.derivatives(t, y), arrays, strict=True
        ):
            _warn_of_wiggles(mesh, terms, values)


def _warn_of_blocked_outflow(mesh: Mesh, terms: Sequence[BoundTerm], values: Array) -> bool:
    """Warn where a flow without diffusion leaves through a face that holds other values.

    Only the solution can tell: data that agree with what arrives do no harm. Return whether
    there was a warning.
    """
    diffusing = {x.unknown.names for x in terms if x.scale and all(map(np.count_nonzero, x.arrays))}
    for face in (face for face in mesh.dirichlet if (face.name, face.name) not in diffusing):
        flow = with_derivative(terms, face.name)
        if not flow or values.shape[face.axis] < _FEWEST_NODES:
            continue
        a, b, c = np.split(
            values.take([-1, -2, -3] if face.end else [0, 1, 2], face.axis), 3, face.axis
        )
        leaving = coefficient(mesh, flow)[face.nodes] * (1 if face.end else -1) < 0
        if np.any(leaving & (np.abs(a - 2 * b + c) > _TORN * np.ptp(values) + _ROUNDING * abs(a))):
            advise(
                ("outflow", str(face)),
                f"the flow leaves through {face} without diffusion, and brings other values than "
                "its Dirichlet data, so the problem has no solution; make the face Free()",
            )
            return True
    return False


def _warn_of_wiggles(mesh: Mesh, terms: Sequence[BoundTerm], values: Array) -> None:
    """Warn where centred differences of a flow have made the solution zigzag.

    They may where the cell Péclet number is over 2, but do so only where the solution is steep.
    """
    for axis, name in enumerate(mesh.names):
        flow = [term for term in with_derivative(terms, name) if not term.unknown.upwind]
        if not flow or values.shape[axis] < 4 or not mesh.bounded[axis]:
            continue
        lines, (low, high) = values.swapaxes(axis, 0), extremes(values)
        steps = lines[1:] - lines[:-1]
        least = _WIGGLE * (high - low) + _ROUNDING * max(high, -low)
        if least > 0 and (steps[1:] * (steps[:-1] / least)).min() >= -least:  # No sharp turn.
            continue
        up, down = steps > least, steps < -least
        zigzag = (up[:-2] & down[1:-1] & up[2:]) | (down[:-2] & up[1:-1] & down[2:])
        if not zigzag.any():
            continue
        diffusion = coefficient(mesh, with_derivative(terms, name, name))
        carried = np.abs(coefficient(mesh, flow)) * mesh.grid.along(
            axis, np.gradient(mesh.grid.nodes[axis])
        )
        with np.errstate(all="ignore"):
            peclet = np.broadcast_to(
                np.nan_to_num(carried / diffusion, posinf=np.inf), values.shape
            )
        if (worst := peclet.swapaxes(axis, 0)[1:-2][zigzag].max()) > _PECLET:
            advise(
                ("oscillation", name),
                f"the solution oscillates along {name}, where the flow outweighs the diffusion "
                f"(a cell Péclet number of {worst:.3g}, over 2). Refine that axis, or write "
                f"(…).d({name}, upwind=True) or {mesh.field.name}.d({name}, upwind=True)",
            )
