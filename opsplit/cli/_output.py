"""Results as text for people."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

from .._text import printable

if TYPE_CHECKING:
    from ..rates import Calibration, Deal, Plan, Price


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
    strike = product.strike if result.strike is None else result.strike
    strikes = dict.fromkeys([strike[0], strike[-1]] if isinstance(strike, tuple) else [strike])
    strike = " to ".join(f"{one:.4%}" for one in strikes)
    rows = [
        ("product", f"{name}, {product.expiry:g}y to {product.end:g}y, strike {strike}"),
        ("price", f"{result.price_bp:.6f}{error} bp{'  (not converged)' * (not result.converged)}"),
    ]
    if dates := result.dates:
        first, *later = dates.get("exercise", [""])
        exercise = f", exercise on {first}" * bool(first) + f" and {len(later)} later days" * bool(
            later
        )
        periods = f"{dates['periods']} period{'s' * (dates['periods'] > 1)}"
        rows.insert(1, ("dates", f"{dates['start']} to {dates['end']}, {periods}{exercise}"))
    if result.value is not None:
        rows.append(("value", f"{result.value:,.{2 if abs(result.value) >= 100 else 8}f}"))
    if result.error_bp is None:
        rows.append(("error", "not estimated on fixed grids"))
    else:
        rows.append(("tolerance", f"{result.tolerance_bp:g} bp"))
    if result.upper_bp is not None:
        rows.append(("bounds", f"{result.lower_bp:.4f} to {result.upper_bp:.4f} bp"))
    if result.premium_bp is not None:
        european = f"the dearest European, {result.european_bp:.4f} bp"
        rows.append(("premium", f"{result.premium_bp:.4f} bp over {european}"))
    if result.quote_shift is not None:
        rows.append(("quotes", f"black_vol is read with a shift of {result.quote_shift:g}"))
    if result.black_vol is not None:
        shift = f" (shift {result.shift:g})" if result.shift else ""
        rows.append(("Black vol", f"{result.black_vol:.4%}{shift}"))
    if result.normal_vol is not None:
        rows.append(("normal vol", f"{result.normal_vol * 1e4:.3f} bp"))
    if result.delta is not None:
        rows.append(("delta", f"{sum(result.delta): .6f} bp per bp of all forwards, of which"))
        last = min(deal.curve.end, key=lambda end: abs(end - product.end))
        for start, end, delta in zip(deal.curve.start, deal.curve.end, result.delta, strict=True):
            if start < last:
                rows.append((f"  {start:g}y to {end:g}y", f"{delta: .6f}"))
        for curve in dict.fromkeys(row["curve"] for row in result.pillar_delta or ()):
            own = [row for row in result.pillar_delta or () if row["curve"] == curve]
            total = sum(row["delta"] for row in own)
            rows.append((curve, f"{total: .6f} bp per bp of all its quotes, of which"))
            rows += [
                (f"  {x['pillar']}", f"{x['delta']: .6f}") for x in own if abs(x["delta"]) > 5e-7
            ]
        rows.append(("gamma", f"{result.gamma: .6f} bp per bp squared"))
        rows.append(("vega", f"{result.vega: .6f} bp per 1% of every alpha"))
        rows.append(("theta", f"{result.theta: .6f} bp per year"))
    work = [result.method]
    if result.grids:
        reused = f" ({result.grids_reused:,} reused)" if result.grids_reused else ""
        work.append(f"{result.grids:,} grid{'s' * (result.grids > 1)}{reused}")
    work += [f"{result.point_steps:,} point-steps", f"{result.seconds:.3f} s"]
    return _table([*rows, ("work", ", ".join(work)), *_files(result.files or [])])


def _files(files: list[dict[str, Any]]) -> list[tuple[str, str]]:
    return [("read", printable(f"{x['file']}: {x['read_as']}")) for x in files]


def describe_fit(result: "Calibration") -> str:
    """Return the model, each quote's miss, and what was left out."""
    notes = dict.fromkeys(result.fitted, "fitted") | dict.fromkeys(result.defaults, "default")
    alphas = [alpha for _, alpha in result.model["alpha"]]
    texts = {name: _numbers(value) for name, value in result.model.items()}
    texts["alpha"] = " to ".join(dict.fromkeys(f"{x:.4g}" for x in (min(alphas), max(alphas))))
    legs = {x["fixed_period"] for x in result.quotes} - {None}
    assumed = [f"fixed legs of {_tenor(period)}" for period in legs]
    periods = sorted({x["period"] for x in result.quotes if x["type"] == "cap"})
    assumed += [f"caplets of {_tenor(period)}" for period in periods]
    if result.quote_shift is not None:
        assumed.append(f"Black volatilities at a shift of {result.quote_shift:g}")
    misses = f"{result.rms_bp:.3f} bp root mean square, {result.max_bp:.3f} bp at worst"
    rows = [
        ("quotes", ", ".join([str(len(result.quotes)), *assumed])),
        ("misses", f"{misses}, in normal volatility{'  (not converged)' * (not result.converged)}"),
        *((name, f"{text}  ({notes.get(name, 'stated')})") for name, text in texts.items()),
        ("time", f"{result.seconds:.1f} s"),
        *_files(result.files),
    ]
    lines = [f"{'':9}expiry  tenor    strike  market bp  model bp    miss"]
    for x in result.quotes:
        lines.append(
            f"{x['type']:<9}{x['expiry']:6.4g} {x['tenor']:6.4g} {x['strike']:9.4%} "
            f"{x['market_bp']:10.2f} {x['model_bp']:9.2f} {x['model_bp'] - x['market_bp']:+z7.2f}"
            + f"  {x['source']}"
            * x["source"].endswith("polated")
        )
    reasons = defaultdict(list)
    for x in result.left_out:
        name = f"{_tenor(x['expiry'])}x{_tenor(x['tenor'])}" if "expiry" in x else x["source"]
        reasons[x["reason"]].append(name)
    left_out = [
        f"left out {len(names)}, since {printable(reason)}:\n  {printable(_some(names))}"
        for reason, names in reasons.items()
    ]
    return "\n\n".join(filter(None, ["\n".join(lines), "\n".join(left_out), _table(rows)]))


def _tenor(years: float) -> str:
    return f"{years:.4g}Y" if years >= 2 or years == 1 else f"{12 * years:.3g}M"


def _some(names: list[str]) -> str:
    return "; ".join(names[:6]) + f"; and {len(names) - 6} more (--json lists all)" * (
        len(names) > 6
    )


def _numbers(value: Any) -> str:
    if not isinstance(value, list):
        return f"{value:.4g}" if isinstance(value, float) else str(value).lower()
    if isinstance(value[0], list) or len(value) > 8:
        return f"a list of {len(value)}"
    return ", ".join(map(_numbers, value))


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
