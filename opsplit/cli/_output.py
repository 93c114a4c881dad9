"""Results as text for people."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..rates import Deal, Plan, Price


def _table(rows: list[tuple[str, str]]) -> str:
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"{name:<{width}}  {value}" for name, value in rows)


def describe_price(deal: "Deal", result: "Price") -> str:
    """Return a price with all that came with it."""
    product = deal.product
    name = " ".join(
        filter(None, ["backward-looking" * product.backward_looking, product.side, product.type])
    )
    error = "" if result.error_bp is None else f" +/- {result.error_bp:.2g}"
    rows = [
        (
            "product",
            f"{name}, {product.expiry:g}y to {product.end:g}y, strike {product.strike:.4%}",
        ),
        ("price", f"{result.price_bp:.6f}{error} bp{'  (not converged)' * (not result.converged)}"),
    ]
    if result.error_bp is None:
        rows.append(("error", "not estimated on fixed grids"))
    else:
        rows.append(("tolerance", f"{result.tolerance_bp:g} bp"))
    if result.upper_bp is not None:
        rows.append(("bounds", f"{result.lower_bp:.4f} to {result.upper_bp:.4f} bp"))
    if result.premium_bp is not None:
        european = f"the dearest European, {result.european_bp:.4f} bp"
        rows.append(("premium", f"{result.premium_bp:.4f} bp over {european}"))
    if result.black_vol is not None:
        shift = f" (shift {deal.model.shift:g})" if deal.model.shift else ""
        rows.append(("Black vol", f"{result.black_vol:.4%}{shift}"))
    if result.normal_vol is not None:
        rows.append(("normal vol", f"{result.normal_vol * 1e4:.3f} bp"))
    if result.delta is not None:
        rows.append(("delta", f"{sum(result.delta): .6f} bp per bp of all forwards, of which"))
        for start, end, delta in zip(deal.curve.start, deal.curve.end, result.delta, strict=True):
            if start < product.end:
                rows.append((f"  {start:g}y to {end:g}y", f"{delta: .6f}"))
        rows.append(("gamma", f"{result.gamma: .6f} bp per bp squared"))
        rows.append(("vega", f"{result.vega: .6f} bp per 1% of every alpha"))
        rows.append(("theta", f"{result.theta: .6f} bp per year"))
    work = [result.method]
    if result.grids:
        reused = f" ({result.grids_reused:,} reused)" if result.grids_reused else ""
        work.append(f"{result.grids:,} grid{'s' * (result.grids > 1)}{reused}")
    work += [f"{result.point_steps:,} point-steps", f"{result.seconds:.3f} s"]
    return _table([*rows, ("work", ", ".join(work))])


def describe_plan(plan: "Plan") -> str:
    """Return what a dry run found."""
    least = "at least " * plan.lower_bound
    seconds = plan.estimated_seconds
    time = f"{seconds:,.2f} s" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
    return _table(
        [
            ("grids", f"{least}{plan.grids:,}"),
            ("points", f"{least}{plan.points:,}"),
            ("point-steps", f"{least}{plan.point_steps:,}"),
            ("peak memory", f"{least}{plan.memory_bytes / 1e6:,.0f} MB"),
            ("estimated time", f"{least or 'about '}{time} on this machine"),
        ]
    )
