"""Combining over a given scheme."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from ._components import Combined, Components, as_components, weighted_sum
from ._runner import Runner
from ._scheme import Level, Scheme


def combine(
    function: Components | Callable[[Level], ArrayLike],
    scheme: Scheme,
    runner: Runner | None = None,
) -> Combined:
    """Return Σ coefficient·function(level). It is the same to the bit on every runner."""
    components = as_components(function)
    results, reused = (runner or Runner()).run(components, scheme.coefficients)
    value = weighted_sum(components, scheme.coefficients.items(), results)
    return Combined(value, None, True, scheme, results, reused, sum(map(components.cost, results)))
