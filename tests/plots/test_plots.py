from dataclasses import replace

import numpy as np
import pytest

import opsplit as op
from opsplit import plots


def test_a_slice_shows_the_solution():
    x, y, z = op.variables("x y z")
    axes = dict.fromkeys((x, y, z), op.Axis.uniform(0, 1, 4))
    solution = op.solve(op.Problem(op.u.d(x, x), axes, x + y * z, op.Linear()), (0, 1), steps=1)
    nodes, values = solution.plot(x=0.3, z=0.5).lines[0].get_data()
    np.testing.assert_allclose(values, 0.3 + nodes / 2)
    assert solution.plot(y=0.1).get_ylabel() == "z"
    with pytest.raises(ValueError, match="fix all but one or two"):
        solution.plot()


@pytest.mark.parametrize("kind", ["swaption", "swap", "cap", "bermudan"])
def test_a_deals_curve_passes_through_its_price(deals, kind):
    deal = op.Deal.read(deals / "paper_3_rates.toml")
    deal = replace(deal, product=replace(deal.product, type=kind))
    result = op.price(deal)
    axes = plots.deal_report(deal, result).axes
    _, today, _, marker = axes[0].lines
    assert np.interp(marker.get_xdata()[0], *today.get_data()) == pytest.approx(
        result.price_bp, 0.01
    )
    if kind == "bermudan":
        dates, rates = axes[2].lines[1].get_data()
        assert list(dates) == [0.5, 1, 1.5] and rates[0] > rates[1] > rates[2]
        assert rates[2] == pytest.approx(1.1, abs=0.003)  # At the last date, the strike.
