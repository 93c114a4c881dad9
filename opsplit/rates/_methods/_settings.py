"""The settings that pick a pricing method."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ...combination._internal import MAX_LEVEL
from ...integrators._internal import MAX_STEPS
from .._checks import InputError, choice, number, settle, shown, suggestion, whole

AIM = 0.01  # In bp: the tolerance that is tried first if none is given.

_GRID_SETTINGS = ("level", "steps", "f_max", "v_max", "upper_faces")
_OWN_SETTINGS = {
    "adaptive": ("tolerance", "budget", "seed"),
    "full": _GRID_SETTINGS,
    "sparse": (*_GRID_SETTINGS, "psi"),
    "monte-carlo": ("tolerance", "budget", "seed"),
}


@dataclass(frozen=True)
class Solver:
    """The checked settings; `price` describes them."""

    method: str = "adaptive"
    convention: str = "consistent"
    tolerance: float | None = None
    budget: float = 1e9
    seed: int = 0
    level: int | None = None
    psi: int = 0
    steps: int = 32
    f_max: float | None = None
    v_max: float = 3.5
    upper_faces: str = "neumann"

    def __post_init__(self) -> None:
        settle(
            self,
            method=choice("method", self.method, _OWN_SETTINGS),
            convention=choice("convention", self.convention, ("consistent", "paper")),
            upper_faces=choice("upper_faces", self.upper_faces, ("neumann", "dirichlet")),
            budget=number("budget", self.budget, 1, 1e15),
            seed=whole("seed", self.seed, 0, 2**32),
            level=None if self.level is None else whole("level", self.level, 0, MAX_LEVEL),
            psi=whole("psi", self.psi, 0, MAX_LEVEL),
            steps=whole("steps", self.steps, 1, MAX_STEPS),
            f_max=None if self.f_max is None else number("f_max", self.f_max, -1, 1000),
            v_max=number("v_max", self.v_max, 0, 1000),
        )
        if self.tolerance is not None:
            settle(self, tolerance=number("tolerance", self.tolerance, 1e-15, 1e6))

    @classmethod
    def of(cls, defaults: Mapping[str, Any], given: Mapping[str, Any]) -> "Solver":
        """Lay the caller's settings over the deal's. Refuse one that the method would ignore."""
        chosen = {key: value for key, value in given.items() if value is not None}
        known = [field.name for field in fields(cls)]
        for key in (*defaults, *chosen):
            if key not in known:
                raise InputError(f"unknown solver setting {shown(key)}; {suggestion(key, known)}")
        solver = cls(**{**defaults, **chosen})
        for key in chosen if "method" in chosen else {**defaults, **chosen}:
            takers = [method for method, keys in _OWN_SETTINGS.items() if key in keys]
            usual = (getattr(cls, key), AIM) if key == "tolerance" else (getattr(cls, key),)
            if takers and solver.method not in takers and getattr(solver, key) not in usual:
                raise InputError(
                    f"{key} has no effect on method {solver.method}; "
                    f"leave it out, or choose method {' or '.join(takers)}"
                )
        return solver
