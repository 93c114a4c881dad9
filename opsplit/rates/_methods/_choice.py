"""From settings to the method that they ask for."""

from .._contracts import Contract
from .._model import Dynamics
from ._aligned import Adaptive
from ._estimate import Valuation
from ._ledger import Ledger
from ._monte_carlo import Bermudan, European
from ._settings import Solver
from ._uniform import Fixed


def valuation(
    model: Dynamics, contract: Contract, solver: Solver, ledger: Ledger, greeks: bool
) -> Valuation:
    """Return a method at work on a contract."""
    if solver.method in ("full", "sparse"):
        return Fixed(model, contract, solver, ledger)
    adaptive = Adaptive(model, contract, ledger, solver.seed, greeks)
    # Sampling a plain swap is a test of the paths that users may want.
    settled = not contract.horizon or (adaptive.certain and contract.optional)
    if solver.method == "adaptive" or settled:
        return adaptive
    return (Bermudan if contract.bermudan else European)(model, contract, ledger, solver.seed)
