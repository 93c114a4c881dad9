"""The ways from a model, a contract and settings to an estimate."""

from ._settings import Solver

__all__ = ["Solver"]
