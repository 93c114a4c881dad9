"""Formulas in the variables, the time t, parameters, the unknown fields and their derivatives."""

import hashlib
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..._arrays import real
from . import _graph as flag
from . import _numerics as numerics
from ._functions import BITWISE, UNLISTED, Function, row_of
from ._graph import Node
from ._rewrites import REWRITES
from ._traversal import fold

INFIX = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}
_MOST_SHOWN = 300  # Nodes of a formula in a message.


class Expression(Node, NDArrayOperatorsMixin):
    """A formula. Arithmetic, comparisons and NumPy's pointwise functions make larger ones."""

    _number: float | None = None  # The value, if it is a constant number.
    _is_condition = False  # Whether it may be true or false.
    _transparent = False  # Whether its values are those of its one argument.
    _program: Any = None  # The steps that evaluate it, once they are known.

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> Any:
        return Call(np.equal, of=(self, wrap(other))) if _numerical(other) else NotImplemented

    def __ne__(self, other: object) -> Any:
        return Call(np.not_equal, of=(self, wrap(other))) if _numerical(other) else NotImplemented

    def __bool__(self) -> bool:
        if self._applies(np.equal, np.not_equal):  # As in `x in [x, y]`.
            a, b = self._arguments
            if not any(one._has(flag.NUMBER) and one._uniform for one in (a, b)) or a is b:
                return (a is b) == self._applies(np.equal)
        raise self._refusal(
            "a formula has no truth value; in place of if, and, or, max and a < x < b, "
            "use np.where, &, |, np.maximum and (a < x) & (x < b)"
        )

    def __float__(self) -> float:
        raise self._refusal(
            "a formula is no number; use NumPy's functions in place of math's, or opsplit.function"
        )

    def _refusal(self, message: str) -> TypeError:
        why = (
            f"{self if self._uniform else 'this'} holds a parameter, which has no value before the "
            "solve. It may stand in formulas, but not in an axis, a span or a hook. Like any "
            "other, such "
        )
        return TypeError(why * self._has(flag.PARAMETER) + message)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        target = options.pop("out", (self,))[0]  # `a += b` rebinds a to a new formula.
        if options or not isinstance(target, Expression):
            return NotImplemented
        if method != "__call__" or ufunc.signature or ufunc.nout > 1:
            raise _not_pointwise(ufunc.__name__ + f".{method}" * (method != "__call__"))
        arguments = tuple(map(wrap, inputs))
        if ufunc in BITWISE and not all(one._is_condition for one in arguments):
            raise TypeError(
                "&, |, ^ and ~ join conditions, each in brackets: (x > 0) & (x < 1). A power is **"
            )
        return Call(ufunc, of=arguments)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where and len(args) == 3:
            return self._call(np.where, *args)
        ours = REWRITES.get(function.__name__) if function.__module__ == "numpy" else None
        ours = _interpolated if function is np.interp else ours
        if ours is None or (formula := ours(*args, **kwargs)) is NotImplemented:
            raise _not_pointwise(function.__name__)
        return formula

    def d(self, *variables: "Expression", upwind: bool = False) -> "Expression":
        """Return a derivative of this formula.

        If the formula holds an unknown, it is a flux, and is differenced so that mass is kept.
        `upwind` then fits it exponentially, for a flow that dominates. Otherwise the derivative
        is exact, and may be taken along `t` too.

        Examples:
            >>> x, y = variables("x y")
            >>> (x * u.d(x) + y * u).d(x)
            ((x * u.d(x)) + (y * u)).d(x)
        """
        names = [self._direction(variable) for variable in variables]
        if upwind and len(names) != 1:
            raise ValueError("only a derivative of order 1 can be upwind")
        if len(set(names)) == len(names) == 2:  # The faces of both axes get half of the flux.
            a, b = variables
            return 0.5 * (Expression.d(self.d(a), b) + Expression.d(self.d(b), a))
        formula = self
        for name in names:
            formula = Derivative(name, upwind, of=(formula,))
        return formula

    def _direction(self, variable: "Expression") -> str:
        if variable is t and self._has(flag.UNKNOWN):
            raise ValueError(
                f"{self} holds an unknown, so it takes no .d(t); give only the right-hand side of "
                "∂u/∂t = …, and write a second derivative in time as a system of two fields"
            )
        return "t" if variable is t else name_of(variable)

    @property
    def _uniform(self) -> bool:
        """Whether the formula is the same at all points and times."""
        return not self._flags & (flag.SPACE | flag.TIME)

    def _applies(self, *functions: Any) -> bool:
        """Return whether the formula is a call of one of some functions."""
        return False

    @staticmethod
    def _call(function: Any, *arguments: Any) -> "Expression":
        return Call(function, of=tuple(map(wrap, arguments)))

    def _text(self, parts: list[str]) -> str:
        """Return the node as Python, given the text of its arguments."""
        return ", ".join(parts)

    def __repr__(self) -> str:
        return fold(abridged(self), lambda node, parts: node._text(parts))


class Constant(Expression):
    """A number, or an array that broadcasts to the grid."""

    _FIELDS, _FLAGS = ("value",), flag.NUMBER
    value: Any

    @staticmethod
    def _identity(value: Any) -> Hashable:  # type: ignore[override]
        return (value.shape, hashlib.sha256(value).digest()) if value.ndim else value.hex()

    def _complete(self) -> None:
        self._number = None if self.value.ndim else float(self.value)
        self._flags |= flag.ARRAY * (self._number is None)
        self._is_condition = _binary(self.value)

    def _text(self, parts: list[str]) -> str:
        number = self._number
        return f"<array {self.value.shape}>" if number is None else repr(number).removesuffix(".0")


class _Indexable(Expression):
    """A parameter, or some of its entries. An array can be indexed and unpacked."""

    shape: tuple[int, ...]

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"the parameter {self} is a number, and has no entries")
        return self.shape[0]

    def __getitem__(self, index: Any) -> "Expression":
        places = np.arange(np.prod(self.shape, dtype=int)).reshape(self.shape)[index]
        return Entries(tuple(places.ravel().tolist()), places.shape, of=(self,))

    def __iter__(self) -> Iterator["Expression"]:
        return (self[i] for i in range(len(self)))


class Parameter(_Indexable):
    """A named number or array, whose value `Problem.given` may change."""

    _FIELDS, _FLAGS = ("name", "default"), flag.NUMBER | flag.PARAMETER
    name: str
    default: Any

    @staticmethod
    def _identity(name: str, default: Any) -> Hashable:  # type: ignore[override]
        return name, Constant._identity(default)

    def _complete(self) -> None:
        self.shape, self._is_condition = self.default.shape, _binary(self.default)
        self._flags |= flag.ARRAY * bool(self.shape)

    def _text(self, parts: list[str]) -> str:
        return self.name


class Entries(_Indexable):
    """Some entries of an array, by their places in it when it is flattened."""

    _FIELDS = "places", "shape"
    places: tuple[int, ...]

    def _complete(self) -> None:
        self._flags = self._flags & ~flag.ARRAY | flag.ARRAY * bool(self.shape)

    def _picked(self, values: Any) -> Any:
        return values.take(self.places).reshape(self.shape)[()]

    def _text(self, parts: list[str]) -> str:
        return f"{parts[0]}[{'…' if self.shape else self.places[0]}]"


class Slot(Expression):
    """The place of a constant or of a parameter in a problem's `Values`."""

    _FIELDS, _FLAGS = ("index", "array", "name"), flag.NUMBER
    index: int
    array: bool
    name: str | None

    def _complete(self) -> None:
        self._flags |= flag.ARRAY * self.array | flag.PARAMETER * bool(self.name)

    def _text(self, parts: list[str]) -> str:
        return self.name or f"c{self.index}"


class Column(Expression):
    """A column of the table of `np.interp`: one array, or several numbers. It is on no grid."""

    _FIELDS = ("stacked",)
    stacked: bool

    def _complete(self) -> None:
        self._flags &= ~flag.ARRAY


class Variable(Expression):
    """A space variable, known by its name."""

    _FIELDS, _FLAGS = ("name",), flag.VARIABLE
    name: str

    def _complete(self) -> None:
        self._variables = frozenset([self.name])

    def _text(self, parts: list[str]) -> str:
        return self.name


class Time(Expression):
    """The time."""

    _FLAGS = flag.TIME

    def _text(self, parts: list[str]) -> str:
        return "t"


class CellFace(NamedTuple):
    """Where a flux is taken: halfway to the node before (side 0) or after (side 1).

    Attributes:
        boundary: What lies beyond the last node on that side. The flux through an `open` boundary
            is that at its node, and none passes a `closed` one. `own` is no flux, but the value
            at the node itself, whose Jacobian entry joins the lines `along` the variable.
        divided: Whether it stands for the flux's share of the divergence, times 2.
    """

    along: str
    side: int
    boundary: Literal["open", "closed", "periodic", "own"]
    divided: bool = False


class Unknown(Expression):
    """An unknown field or its derivative along some variables, at the nodes or at cell faces."""

    _FIELDS, _FLAGS = ("field", "names", "upwind", "place"), flag.UNKNOWN
    field: str
    names: tuple[str, ...]
    upwind: bool
    place: CellFace | None

    def _complete(self) -> None:
        self._unknowns = frozenset([self])

    @property
    def _pointwise(self) -> bool:
        """Whether it is the field's own value at each node."""
        return not self.names and self.place is None

    @property
    def _directions(self) -> tuple[str, ...]:
        """The variables along which it depends on other nodes or on a boundary."""
        return tuple(dict.fromkeys((*self.names, *(self.place or ())[:1])))

    def d(self, *variables: Expression, upwind: bool = False) -> "Unknown":
        """Return a derivative, such as `u.d(x)`, `u.d(x, y)` or `u.d(x, x, x, x)`.

        With `upwind`, a first derivative leans against the flow, and keeps order 2.
        """
        names = tuple(sorted((*self.names, *map(self._direction, variables))))
        if (upwind or self.upwind) and len(names) != 1:
            raise ValueError("only a derivative of order 1 can be upwind")
        return self._but(names=names, upwind=bool(upwind))

    def _text(self, parts: list[str]) -> str:
        derivative = f".d({', '.join(self.names)}{', upwind=True' * self.upwind})"
        return self.field + derivative * bool(self.names)


class Input(Expression):
    """A vector or a number that the caller of a compiled pass supplies, known by its role."""

    _FIELDS, _FLAGS = ("role", "detail"), flag.INPUT
    role: str
    detail: Hashable

    def _text(self, parts: list[str]) -> str:
        return f"<{self.role}>"


class Call(Expression):
    """A function of other formulas, applied point by point.

    Attributes:
        row: The function's row of the table.
        foreign: Whether it is a user's function, of which nothing is known.
    """

    _FIELDS = ("function",)
    function: Any
    row: Function
    foreign: bool

    @staticmethod
    def _identity(function: Any) -> Hashable:  # type: ignore[override]
        return id(function)  # The node keeps it alive, and a user's need not be hashable.

    def _complete(self) -> None:
        function = self.function
        row = self.row = row_of(function)
        self.foreign = row is UNLISTED and not isinstance(function, np.ufunc)
        self._flags |= flag.FOREIGN * self.foreign
        self._flags |= flag.SWITCH * bool(row.branch) | flag.JUMP * row.jumps
        self._is_condition = row.condition or self.foreign
        if function is np.multiply or function is np.where:
            self._is_condition = all(one._is_condition for one in self._arguments[-2:])

    def _applies(self, *functions: Any) -> bool:
        return self.row is not UNLISTED and self.function in functions

    @property
    def _name(self) -> str:
        return (
            "interp" if self._applies(*TABLES) else getattr(self.function, "__name__", "function")
        )

    def _text(self, parts: list[str]) -> str:
        if not self.foreign and self._name in INFIX:
            return f"({parts[0]} {INFIX[self._name]} {parts[1]})"
        return f"{self._name}({', '.join(filter(None, parts))})"


class Partial(Call):
    """A partial derivative of a function, by differences in the arguments at some places.

    Each is `precise` if it enters the equation itself, and else serves for a Jacobian.
    """

    _FIELDS = "function", "places"  # type: ignore[assignment]
    places: tuple[tuple[int, bool], ...]

    @staticmethod
    def _identity(function: Any, places: Any) -> Hashable:  # type: ignore[override]
        return id(function), places

    def _complete(self) -> None:
        self.row, self.foreign, self._flags = UNLISTED, True, self._flags | flag.FOREIGN


class Derivative(Expression):
    """The first derivative of a formula. If that holds an unknown, it is a flux divergence."""

    _FIELDS, _FLAGS = ("along", "upwind"), flag.DERIVATIVE
    along: str
    upwind: bool

    def _text(self, parts: list[str]) -> str:
        return f"{parts[0]}.d({self.along}{', upwind=True' * self.upwind})"


class Gradient(Expression):
    """The derivative of an array along a variable, by differences on the nodes."""

    _FIELDS = ("along",)
    along: str

    def _text(self, parts: list[str]) -> str:
        return f"{parts[0]}.d({self.along})"


class OnMesh(Expression):
    """Values that a mesh finds by a rule from a formula in its variables, such as cell means."""

    _FIELDS, _FLAGS = ("rule",), flag.ON_MESH
    rule: Any


class Ramp(Expression):
    """The positive part of a formula, with its kink smoothed along a variable."""

    _FIELDS, _FLAGS = ("along",), flag.RAMP | flag.SWITCH
    along: str

    def _text(self, parts: list[str]) -> str:
        return f"ramp({parts[0]}, along={self.along})"


class Placed(Expression):
    """Terms whose place in the split the user has chosen."""

    _FIELDS, _transparent = ("implicit", "along"), True
    implicit: bool
    along: str | None

    def _text(self, parts: list[str]) -> str:
        along = f", along={self.along}" if self.along else ""
        return f"{'implicit' if self.implicit else 'explicit'}({parts[0]}{along})"


class Bundle(Expression):
    """Several formulas as one graph, so that a traversal meets their common parts once."""


TABLES = numerics.table, numerics.table_with_jumps

t = Time()
"""The time, for coefficients, sources and boundary data."""

u = Unknown("u", (), False, None)
"""The unknown. Its derivatives are `u.d(x)`, `u.d(x, upwind=True)`, `u.d(x, x)` and `u.d(x, y)`."""


def wrap(value: Any) -> Expression:
    """Return a formula as it is, and a copy of numbers as a constant."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, float | int):
        return Constant(np.float64(value))
    if callable(value):
        raise ValueError(
            "wrap a Python function with its arguments, as in opsplit.function(f, x, t)"
        )
    if not _numerical(value):
        raise ValueError(f"expected a formula, a real number or an array of them, not {value!r}")
    return Constant(frozen(value, "a value in the formula"))


def frozen(values: Any, name: str) -> Any:
    """Return a NumPy number, or a copy of an array that nobody can write to."""
    array = np.array(real(values, name), order="C")
    array.flags.writeable = False
    return array if array.ndim else array[()]


def name_of(variable: Expression | str) -> str:
    """Return the name of a variable."""
    if isinstance(variable, Variable):
        return variable.name
    if isinstance(variable, str):
        return variable
    raise ValueError(f"{variable!r} is not a space variable; make them with opsplit.variables")


def abridged(formula: Expression, room: float = _MOST_SHOWN) -> Expression:
    """Return a formula with dots in place of the parts that would make it too long to read."""
    if formula._size <= room:
        return formula
    if room < 1:
        return Variable("…")
    share = 0.9 * room / len(formula._arguments)
    return formula._of([abridged(one, share) for one in formula._arguments])


def _numerical(value: Any) -> bool:
    return isinstance(value, Expression | float) or np.asarray(value).dtype.kind in "biufc"


def _binary(values: Any) -> bool:
    return bool(((values == 0) | (values == 1)).all() if values.ndim else values in (0.0, 1.0))


def _interpolated(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Expression:
    columns = [_column(one) for one in (xp, fp, left, right, period)]
    defaults = [fold(column, _default_value) for column in columns]
    numerics.table_with_jumps(0.0, *defaults)
    continuous = left is None and right is None and np.diff(defaults[0]).all()
    return Call(TABLES[not continuous], of=(wrap(x), *columns))


def _column(entries: Any) -> Column:
    listed = isinstance(entries, Sequence) or getattr(entries, "dtype", None) == np.dtype(object)
    if entries is None or (listed and any(isinstance(one, Expression) for one in entries)):
        column = Column(True, of=tuple(map(wrap, () if entries is None else entries)))
    else:
        column = Column(False, of=(wrap(entries),))
    if not column._uniform:
        raise ValueError(f"the table of np.interp holds numbers and parameters, but not {column}")
    return column


def _default_value(node: Any, parts: list[Any]) -> Any:
    """Evaluate one node of a table, with the defaults of its parameters."""
    if isinstance(node, Column):
        return np.array(parts, float) if node.stacked else parts[0]
    if isinstance(node, Entries):
        return node._picked(*parts)
    return node.function(*parts) if isinstance(node, Call) else node._label[-1]


def _not_pointwise(name: str) -> TypeError:
    return TypeError(
        f"np.{name} cannot take a formula, which stands for one value at each point. For a "
        "derivative use u.d(x), and for any pointwise function opsplit.function(f, ...)"
    )
