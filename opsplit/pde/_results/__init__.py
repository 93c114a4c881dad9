"""The solution of a problem: its values, integrals, pictures and files."""

from ._solution import Solution
from ._storage import Part
