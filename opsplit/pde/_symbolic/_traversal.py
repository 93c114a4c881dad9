"""Going through a formula as a graph: each node once, its arguments first, without recursion."""

from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Any, TypeVar

Node = Any
Children = Callable[[Node], Sequence[Node]]
Result = TypeVar("Result")

arguments: Children = attrgetter("_arguments")
_depth = attrgetter("_depth")


def within(flags: int) -> Children:
    """Return the children for a traversal that enters only the nodes with one of these flags."""
    return lambda node: node._arguments if node._flags & flags else ()


def walk(roots: Iterable[Node], children: Children = arguments) -> list[Node]:
    """Return the nodes of some formulas, each after its children.

    The deepest child goes first, so that few results wait at any time in a long sum.
    """
    order, seen, waiting = [], set(), [(root, False) for root in roots][::-1]
    while waiting:
        node, entered = waiting.pop()
        if entered:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            waiting.append((node, True))
            if below := children(node):
                waiting += [(one, False) for one in sorted(below, key=_depth, reverse=True)[::-1]]
    return order


def fold(
    root: Node, visit: Callable[[Node, list[Result]], Result], children: Children = arguments
) -> Result:
    """Return `visit(root, results of its children)`, where each child's result is found alike."""
    results: dict[Node, Result] = {}
    for node in walk([root], children):
        results[node] = visit(node, [results[one] for one in children(node)])
    return results[root]


def rewrite(formula: Node, flags: int, change: Callable[[Node], Node]) -> Node:
    """Return a formula with `change` applied to each node that has a flag, the innermost first."""

    def visit(node: Node, parts: list[Node]) -> Node:
        return change(node._of(parts) if parts else node) if node._flags & flags else node

    return fold(formula, visit, within(flags)) if formula._flags & flags else formula


def find(formula: Node, kind: type[Result], flags: int) -> list[Result]:
    """Return the nodes of a class in a formula, given a flag that such nodes have."""
    return [node for node in walk([formula], within(flags)) if isinstance(node, kind)]
