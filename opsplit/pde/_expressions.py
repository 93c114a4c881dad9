"""Formulas in the variables, the time t, the unknown fields and their derivatives."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._arrays import real
from ._pointwise import CONNECTIVES, EQUALITIES, Table, branches, jumps, opaque
from ._rewrites import REWRITES

_INFIX = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}


class Expression(NDArrayOperatorsMixin):
    """A formula. Arithmetic, comparisons and NumPy's pointwise functions make larger ones."""

    _arguments: tuple["Expression", ...] = ()
    _kinds: frozenset[type] = frozenset()  # The classes of this formula and all its parts.

    def __post_init__(self) -> None:
        kinds = frozenset([type(self)]).union(*[part._kinds for part in self._arguments])
        object.__setattr__(self, "_kinds", kinds)

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> Any:
        return np.equal(self, other) if _numerical(other) else NotImplemented  # type: ignore[call-overload]

    def __ne__(self, other: object) -> Any:
        return np.not_equal(self, other) if _numerical(other) else NotImplemented  # type: ignore[call-overload]

    def __bool__(self) -> bool:
        if isinstance(self, Call) and self.function in EQUALITIES:  # As in `x in [x, y]`.
            a, b = self._arguments
            if not isinstance(a, Constant) and not isinstance(b, Constant):
                return (a is b) == (self.function is np.equal)
        raise TypeError(
            "a formula has no truth value; in place of if, and, or, max and a < x < b, "
            "use np.where, &, |, np.maximum and (a < x) & (x < b)"
        )

    def __float__(self) -> float:
        raise TypeError(
            "a formula is no number; use NumPy's functions in place of math's, or opsplit.function"
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        target = options.pop("out", (self,))[0]  # `a += b` rebinds a to a new formula.
        if options or not isinstance(target, Expression):
            return NotImplemented
        if method != "__call__" or ufunc.signature or ufunc.nout > 1:
            raise _not_pointwise(ufunc.__name__ + f".{method}" * (method != "__call__"))
        arguments = tuple(map(as_expression, inputs))
        if ufunc in CONNECTIVES and not all(map(is_condition, arguments)):
            raise TypeError(
                "&, |, ^ and ~ join conditions, each in brackets: (x > 0) & (x < 1). A power is **"
            )
        return Call(ufunc, arguments)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where and len(args) == 3:
            return Call(np.where, tuple(map(as_expression, args)))
        rewrite = _interp if function is np.interp else REWRITES.get(function)
        if rewrite is None or (formula := rewrite(*args, **kwargs)) is NotImplemented:
            raise _not_pointwise(function.__name__)
        return formula

    def d(self, *variables: "Expression", upwind: bool = False) -> "Expression":
        """Return a derivative of this formula: `(k * u.d(x) + v * u).d(x)`.

        If it holds an unknown, it is a flux, and is differenced so that mass is kept. `upwind`
        then fits it exponentially, for a flow that dominates. Otherwise the derivative is exact.
        """
        names = [*map(name_of, variables)]
        if upwind and len(names) != 1:
            raise ValueError("only a derivative of order 1 can be upwind")
        if len(set(names)) == len(names) == 2:  # The faces of both axes get half of the flux.
            a, b = variables
            return 0.5 * (Expression.d(self.d(a), b) + Expression.d(self.d(b), a))
        formula = self
        for name in names:
            formula = Bracket(name, upwind, (formula,))
        return formula

    @property
    def _nodes(self) -> tuple["Expression", ...]:
        """This formula and all its parts."""
        found, waiting = [], [self]
        while waiting:
            found.append(node := waiting.pop())
            waiting.extend(node._arguments)
        return tuple(found)

    def _has(self, kind: type) -> bool:
        return kind in self._kinds


@dataclass(frozen=True, eq=False, repr=False)
class Constant(Expression):
    """A number, or an array that broadcasts to the grid."""

    value: Any

    def __repr__(self) -> str:
        if not self.value.ndim:
            return repr(self.value.item()).removesuffix(".0")
        return f"<array {self.value.shape} {hashlib.sha256(self.value.tobytes()).hexdigest()[:16]}>"


@dataclass(frozen=True, eq=False, repr=False)
class Variable(Expression):
    """A space variable, known by its name."""

    name: str

    def __repr__(self) -> str:
        return self.name


@dataclass(frozen=True, eq=False, repr=False)
class Time(Expression):
    """The time."""

    def __repr__(self) -> str:
        return "t"


class Place(NamedTuple):
    """Where a flux is taken: halfway to the node before (side 0) or after (side 1).

    Attributes:
        face: What lies beyond the last node on that side. The flux through an `open` face is that
            at its node, and none passes a `closed` one. `own` is no flux, but the value on a face.
        divided: Whether it stands for the flux's share of the divergence, times 2.
    """

    along: str
    side: int
    face: Literal["open", "closed", "periodic", "own"]
    divided: bool = False


Key = tuple[str, tuple[str, ...], Place | None]


@dataclass(frozen=True, eq=False, repr=False)
class Unknown(Expression):
    """An unknown field, or one of its derivatives."""

    names: tuple[str, ...] = ()
    upwind: bool = False
    field: str = "u"
    place: Place | None = None

    @property
    def key(self) -> Key:
        """What tells its values from those of others."""
        return self.field, self.names, self.place

    def d(self, *variables: Expression, upwind: bool = False) -> "Unknown":
        """Return a first or second derivative: `u.d(x)`, `u.d(x, x)` or `u.d(x, y)`.

        With `upwind`, a first derivative leans against the flow, and keeps order 2.
        """
        names = tuple(sorted((*self.names, *map(name_of, variables))))
        if len(names) > 2 or ((upwind or self.upwind) and len(names) != 1):
            raise ValueError(
                "derivatives go up to order 2, and only those of order 1 can be upwind"
            )
        return replace(self, names=names, upwind=upwind)

    def __repr__(self) -> str:
        derivative = f".d({', '.join(self.names)}{', upwind=True' * self.upwind})"
        return self.field + derivative * bool(self.names)


@dataclass(frozen=True, eq=False, repr=False)
class Bracket(Expression):
    """The first derivative of a formula."""

    along: str
    upwind: bool
    _arguments: tuple[Expression]

    def __repr__(self) -> str:
        return f"{self._arguments[0]}.d({self.along}{', upwind=True' * self.upwind})"


@dataclass(frozen=True, eq=False, repr=False)
class OnMesh(Expression):
    """Values that a rule finds from a mesh and a formula in its variables, such as cell means."""

    rule: Callable[[Any, Expression], Any]
    _arguments: tuple[Expression]

    def __repr__(self) -> str:
        return repr(self._arguments[0])


@dataclass(frozen=True, eq=False, repr=False)
class Call(Expression):
    """A function of other formulas, applied point by point."""

    function: Callable[..., Any]
    _arguments: tuple[Expression, ...]

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", "function")
        if isinstance(self.function, np.ufunc) and name in _INFIX:
            return f"({self._arguments[0]} {_INFIX[name]} {self._arguments[1]})"
        return f"{name}({', '.join(map(repr, self._arguments))})"


@dataclass(frozen=True, eq=False, repr=False)
class Ramp(Expression):
    """The positive part of a formula, with its kink smoothed along a variable."""

    along: str
    _arguments: tuple[Expression]

    def __repr__(self) -> str:
        return f"ramp({self._arguments[0]}, along={self.along})"


@dataclass(frozen=True, eq=False, repr=False)
class Placed(Expression):
    """Terms whose place in the split the user has chosen."""

    implicit: bool
    along: str | None
    _arguments: tuple[Expression]

    def __repr__(self) -> str:
        along = f", along={self.along}" if self.along else ""
        return f"{'implicit' if self.implicit else 'explicit'}({self._arguments[0]}{along})"


t = Time()
"""The time, for coefficients, sources and boundary data."""

u = Unknown()
"""The unknown. Its derivatives are `u.d(x)`, `u.d(x, upwind=True)`, `u.d(x, x)` and `u.d(x, y)`."""


def as_expression(value: Any) -> Expression:
    """Return a formula as it is, and wrap a copy of numbers."""
    if isinstance(value, Expression):
        return value
    if callable(value):
        raise ValueError(
            "wrap a Python function with its arguments, as in opsplit.function(f, x, t)"
        )
    if not _numerical(value):
        raise ValueError(f"expected a formula, a real number or an array of them, not {value!r}")
    return Constant(real(value, "a value in the formula").copy())


def is_condition(node: Expression) -> bool:
    """Return whether a formula may be one that is true or false."""
    if isinstance(node, Constant):
        return bool(np.isin(node.value, (0, 1)).all())
    if not isinstance(node, Call):
        return False
    if node.function in (np.multiply, np.where):
        return all(map(is_condition, node._arguments[-2:]))
    tests = isinstance(node.function, np.ufunc) and any("d->?" in s for s in node.function.types)
    return tests or node.function in CONNECTIVES or opaque(node.function)


def has_opaque(formula: Expression) -> bool:
    """Return whether a formula calls a user's function."""
    return any(isinstance(node, Call) and opaque(node.function) for node in formula._nodes)


def in_space(formula: Expression) -> bool:
    """Return whether a formula may differ from point to point."""
    return not formula._kinds.isdisjoint((Variable, Unknown, Ramp)) or has_array(formula)


def rewritten(formula: Expression, change: Callable[[Any], Any], kind: type) -> Expression:
    """Return the formula with `change` applied to each node of a kind, the innermost first."""
    known: dict[Expression, Expression] = {}

    def of(node: Any) -> Expression:
        if node._has(kind) and node not in known:
            parts = tuple(map(of, node._arguments))
            new = replace(node, _arguments=parts) if parts else node
            known[node] = as_expression(change(new)) if isinstance(new, kind) else new
        return known.get(node, node)

    return of(formula)


def has_array(formula: Expression) -> bool:
    """Return whether a formula holds values that belong to the nodes of one grid."""
    return any(isinstance(node, Constant) and node.value.ndim for node in formula._nodes)


def variables_in(formula: Expression) -> set[str]:
    """Return the names of the variables that a formula holds."""
    return {node.name for node in formula._nodes if isinstance(node, Variable)}


def switches(node: Expression) -> bool:
    """Return whether the outermost function of a formula has a kink or a jump."""
    return isinstance(node, Ramp) or (isinstance(node, Call) and bool(branches(node.function)))


def is_jump(node: Expression) -> bool:
    """Return whether it has a jump."""
    return isinstance(node, Call) and switches(node) and jumps(node.function)


def _numerical(value: Any) -> bool:
    return isinstance(value, Expression | float) or np.asarray(value).dtype.kind in "biufc"


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Expression:
    return Call(Table(xp, fp, left, right, period), (as_expression(x),))


def _not_pointwise(name: str) -> TypeError:
    return TypeError(
        f"np.{name} cannot take a formula, which stands for one value at each point. For a "
        "derivative use u.d(x), and for any pointwise function opsplit.function(f, ...)"
    )


def name_of(variable: Expression | str) -> str:
    """Return the name of a variable."""
    if isinstance(variable, Variable):
        return variable.name
    if isinstance(variable, str):
        return variable
    raise ValueError(f"{variable!r} is not a space variable; make them with opsplit.variables")


def variables(names: str) -> tuple[Expression, ...]:
    """Return one space variable per name: `x, y = variables("x y")`."""
    words = names.replace(",", " ").split()
    if len(set(words)) != len(words) or {"t", "u"} & set(words):
        raise ValueError(f"variables need distinct names other than t and u, not {names!r}")
    return tuple(Variable(word) for word in words)


def fields(names: str) -> tuple[Unknown, ...]:
    """Return one unknown per name, for a system: `a, b = fields("a b")`."""
    words = names.replace(",", " ").split()
    if len(set(words)) != len(words) or "t" in words:
        raise ValueError(f"fields need distinct names other than t, not {names!r}")
    return tuple(Unknown(field=word) for word in words)


def field_name(field: Any) -> str:
    """Return the name of a field."""
    if isinstance(field, Unknown) and not field.names:
        return field.field
    if isinstance(field, str):
        return field
    raise ValueError(f"{field!r} is not a field; make them with opsplit.fields")


def function(f: Callable[..., Any], *arguments: Any) -> Expression:
    """Return the formula f(*arguments), for a function that works point by point on arrays."""
    return Call(f, tuple(map(as_expression, arguments)))


def ramp(formula: Any, along: Expression) -> Expression:
    """Return max(formula, 0), sampled so that the kink leaves a clean error of order h²."""
    return Ramp(name_of(along), (as_expression(formula),))


def explicit(terms: Any) -> Expression:
    """Put these terms into the explicit part A₀."""
    return Placed(False, None, (as_expression(terms),))


def implicit(terms: Any, along: Expression | None = None) -> Expression:
    """Put these terms into the part of their axis, or a multiple of u into that of `along`."""
    return Placed(True, None if along is None else name_of(along), (as_expression(terms),))
