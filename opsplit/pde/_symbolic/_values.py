"""Parting a formula into its structure and its numbers, and joining the two again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ._algebra import ONE
from ._building import parameter_value
from ._graph import NUMBER
from ._nodes import Bundle, Constant, Entries, Expression, Parameter, Slot
from ._traversal import rewrite, walk

# As measured, a node takes 50 µs and 2 kB to state and lower, so these take half a minute and a
# gigabyte. Inside a nonlinear flux, it takes ten times as long and five times the memory.
MOST_NODES = 500_000


@dataclass(frozen=True, eq=False)
class Values:
    """The numbers and arrays that fill the slots of a structure.

    Attributes:
        slots: The slot of each parameter, by its name. Values that differ in their parameters
            alone share this very object.
    """

    numbers: Sequence[Any] = ()
    slots: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, parameters: Mapping[str, Any]) -> "Values":
        """Return the values of some parameters alone."""
        return cls([*parameters.values()], {name: i for i, name in enumerate(parameters)})

    @property
    def parameters(self) -> dict[str, Any]:
        """A copy of each parameter's value."""
        return {name: self.numbers[index].copy() for name, index in self.slots.items()}

    def given(self, changes: Mapping[str, Any]) -> "Values":
        """Return these values with some parameters changed."""
        numbers = list(self.numbers)
        for name, value in changes.items():
            if (index := self.slots.get(name)) is None:
                known = ", ".join(self.slots) or "none; make them with opsplit.parameters"
                raise ValueError(f"the problem has no parameter {name}. It has {known}")
            shape, numbers[index] = numbers[index].shape, parameter_value(name, value)
            if numbers[index].shape != shape:
                raise ValueError(
                    f"the parameter {name} has shape {shape}, but its new value has "
                    f"{numbers[index].shape}; for another shape, make the parameter anew"
                )
        return Values(numbers, self.slots)

    def put_into(self, formula: Expression, parameters: bool = True) -> Expression:
        """Return a formula with constants in its slots, and if asked in its parameters' places."""

        def filled(node: Expression) -> Expression:
            if isinstance(node, Slot) and (parameters or not node.name):
                return Constant(self.numbers[node.index])
            if isinstance(node, Parameter) and parameters:
                known = self.slots.get(node.name)
                return Constant(node.default if known is None else self.numbers[known])
            if isinstance(node, Entries) and isinstance(array := node._arguments[0], Constant):
                return Constant(node._picked(array.value))
            return node

        return rewrite(formula, NUMBER, filled)


def parted(formulas: Sequence[Expression]) -> tuple[Sequence[Expression], Values]:
    """Return some formulas with slots in place of their numbers, and the numbers.

    Each use of a number gets a slot of its own, so that the structure is the same whether or not
    two numbers happen to be equal. Exponents and the 1 of a reciprocal are structure.
    """
    if len(nodes := walk([whole := Bundle(of=formulas)])) > MOST_NODES:
        raise ValueError(
            f"the formulas have {len(nodes):,} distinct parts, and the limit is {MOST_NODES:,}; "
            "give a long series as an array, a table for np.interp, or opsplit.function"
        )
    numbers: list[Any] = []
    slots: dict[str, int] = {}
    new: dict[Expression, Expression] = {}

    def slot(value: Any, name: str | None = None) -> Expression:
        numbers.append(value)
        return Slot(len(numbers) - 1, bool(value.ndim), name)

    def argument(node: Expression, place: int, one: Any) -> Expression:
        if one._number is None:
            return new.get(one, one)
        kept = node._applies(np.power) if place else one is ONE and node._applies(np.divide)
        return one if kept else slot(one.value)

    for node in (node for node in nodes if node._flags & NUMBER and node._number is None):
        if isinstance(node, Parameter):
            if slots.setdefault(node.name, len(numbers)) < len(numbers):
                raise ValueError(
                    f"two parameters are named {node.name}, with different defaults; rename one"
                )
            new[node] = slot(node.default, node.name)
        elif isinstance(node, Constant):
            new[node] = slot(node.value)
        else:
            new[node] = node._of([argument(node, *one) for one in enumerate(node._arguments)])
    return new.get(whole, whole)._arguments, Values(numbers, slots)


class Label(NamedTuple):
    """How a message names a part of a problem: words, with `{}` for a product of formulas."""

    words: str
    factors: tuple[Expression, ...] = ()

    def text(self, values: Values) -> str:
        """Return the label with the problem's own constants in it."""
        return str(self._replace(factors=tuple(values.put_into(x, False) for x in self.factors)))

    def __str__(self) -> str:
        return self.words.replace("{}", " * ".join(map(repr, self.factors)))
