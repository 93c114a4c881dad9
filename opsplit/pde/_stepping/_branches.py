"""Keeping a pointwise constraint on the branch of its roots on which it started."""

from typing import Any

import numpy as np

from ...integrators import BlowUpError, System
from .._discrete import SemiDiscrete
from .._symbolic import UNKNOWN, Array, Bundle, Call, Unknown, derivative, find, product_of


class Branch:
    """Wraps a step, and refuses one that takes a constraint through a fold or a pole.

    Two roots may pass so near each other that a long step goes from one to the other with no error
    to show, as the concentration of H⁺ does in a titration. The controller then takes shorter ones.
    """

    def __init__(self, system: SemiDiscrete, name: str, signs: Bundle) -> None:
        self._system, self._name, self._formulas = system, name, signs

    @classmethod
    def of(cls, system: SemiDiscrete) -> "Branch | None":
        """Return the guard, if there is just one constraint, and it is nonlinear and pointwise."""
        pairs = zip(system.form.fields, system.form.rest.formulas, strict=True)
        [(field, formula), *others] = [one for one in pairs if one[0].constraint]
        own = Unknown(field.name, (), False, None)
        formula = sum((product_of(one.term.parts) for one in field.linear.terms), formula)
        slope = derivative(formula, own)
        if others or not all(one._pointwise for one in formula._unknowns):
            return None
        if slope is None or own not in slope._unknowns:
            return None
        quotients = (x for x in find(formula, Call, UNKNOWN) if x._applies(np.divide))
        poles = (x._arguments[1] for x in quotients if own in x._arguments[1]._unknowns)
        return cls(system, field.name, Bundle(of=[slope, *poles]))

    def enter(self, system: System, t: float, y: Array, dt: float) -> System:
        """Note the signs at the start of a step."""
        self._before = self._signs(t, y)
        return system

    def leave(self, t: float, y: Array, dt: float) -> None:
        """Raise if any has changed."""
        if any(
            np.any(a * b < 0) for a, b in zip(self._before, self._signs(t + dt, y), strict=True)
        ):
            raise BlowUpError(t, f"the constraint of {self._name} left its branch of roots")

    def _signs(self, t: float, y: Array) -> list[Any]:
        pairs = zip(self._system.meshes, self._system.meshes.arrays(y), strict=True)
        inputs: Any = {Unknown(mesh.field.name, (), False, None): values for mesh, values in pairs}
        with np.errstate(all="ignore"):
            return [*map(np.sign, self._system.data.scope(t, inputs=inputs).value(self._formulas))]
