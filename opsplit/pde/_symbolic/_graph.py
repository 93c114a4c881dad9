"""The graph under a formula: interned nodes, and the flags that say what a formula holds.

There is one node for each structure. So formulas compare and hash by identity, a part that is
written twice is computed once, and any cache may use a formula as its key.
"""

import os
import threading
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, Self
from weakref import WeakValueDictionary

from ._traversal import walk

# A node has its own flags and those of all its parts.
VARIABLE = 1
TIME = 2
UNKNOWN = 4
INPUT = 8  # An argument of a compiled pass.
ARRAY = 16  # Values that belong to the nodes of one grid.
NUMBER = 32  # A constant, a parameter or a slot.
PARAMETER = 64
FOREIGN = 128  # A call of a user's function.
SWITCH = 256  # A kink or a jump.
JUMP = 512
RAMP = 1024
ON_MESH = 2048
DERIVATIVE = 4096  # The derivative of a formula, before it is taken.
SECANT = 8192

SPACE = VARIABLE | UNKNOWN | INPUT | ARRAY | RAMP | ON_MESH  # What may differ from point to point.
CHANGING = TIME | UNKNOWN | INPUT  # What changes during a solve.

_HUGE = 2**60  # Sizes stop here, as that of a formula which reuses its parts grows exponentially.
_NONE: frozenset[Any] = frozenset()
_nodes: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()
_lock = threading.RLock()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire,
        after_in_parent=_lock.release,
        after_in_child=_lock._at_fork_reinit,  # type: ignore[attr-defined]
    )


class Node:
    """`Kind(*label, of=arguments)` returns the one node of that class, label and arguments.

    Attributes:
        _label: The node's own data. Its entries are also the attributes named in `_FIELDS`.
        _variables: The names of the space variables that the formula holds.
        _unknowns: The fields and their derivatives that it holds.
        _size: How many nodes it would have as a tree.
    """

    _FIELDS: ClassVar[tuple[str, ...]] = ()
    _FLAGS: ClassVar[int] = 0

    _label: tuple[Any, ...]
    _arguments: tuple[Any, ...]
    _flags: int
    _variables: frozenset[str]
    _unknowns: frozenset[Any]
    _depth: int
    _size: int

    def __new__(cls, *label: Any, of: Sequence[Any] = ()) -> Self:
        key = cls, cls._identity(*label), *map(id, of)
        if (node := _nodes.get(key)) is not None:
            return node
        node = object.__new__(cls)
        flags, variables, unknowns, depth, size = cls._FLAGS, _NONE, _NONE, 0, 1
        for one in of:
            flags, depth, size = flags | one._flags, max(depth, one._depth), size + one._size
            if not one._variables <= variables:
                variables = variables | one._variables if variables else one._variables
            if not one._unknowns <= unknowns:
                unknowns = unknowns | one._unknowns if unknowns else one._unknowns
        node._label, node._arguments, node._flags = label, tuple(of), flags
        node._variables, node._unknowns = variables, unknowns
        node._depth, node._size = depth + 1, min(size, _HUGE)
        for name, value in zip(cls._FIELDS, label, strict=True):
            setattr(node, name, value)
        node._complete()
        with _lock:
            return _nodes.setdefault(key, node)

    @staticmethod
    def _identity(*label: Any) -> Hashable:
        """Return what tells this label from others."""
        return label

    def _complete(self) -> None:
        """Add what a new node knows from its label."""

    def _has(self, flags: int) -> bool:
        return bool(self._flags & flags)

    def _of(self, arguments: Sequence[Any]) -> Self:
        """Return the same node over other arguments."""
        return type(self)(*self._label, of=arguments)

    def _but(self, **changes: Any) -> Self:
        """Return the same node with some entries of its label changed."""
        label = dict(zip(self._FIELDS, self._label, strict=True)) | changes
        return type(self)(*label.values(), of=self._arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        places = {node: i for i, node in enumerate(walk([self]))}
        rows = [(type(x), x._label, [places[one] for one in x._arguments]) for x in places]
        return _rebuilt, (rows,)


def _rebuilt(rows: list[tuple[Any, tuple[Any, ...], list[int]]]) -> Node:
    nodes: list[Node] = []
    for kind, label, places in rows:
        nodes.append(kind(*label, of=[nodes[i] for i in places]))
    return nodes[-1]
