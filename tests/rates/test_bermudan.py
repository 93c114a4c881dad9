import pytest

import opsplit as op


@pytest.mark.parametrize("side", ["payer", "receiver"])
def test_exercise_dates_only_add_value(deal, side):
    def value(dates):
        bermudan = deal("paper_3_rates", type="bermudan", side=side, strike=0.012, exercise=dates)
        return op.price(bermudan, tolerance=0.005)

    europeans = [
        op.price(
            deal("paper_3_rates", side=side, strike=0.012, expiry=date), tolerance=1e-3
        ).price_bp
        for date in (0.5, 1, 1.5)
    ]
    one, two, three = value([0.5]), value([0.5, 1.5]), value(None)
    assert one.price_bp == pytest.approx(europeans[0], abs=0.005)
    assert value([1]).price_bp == pytest.approx(europeans[1], abs=0.01)
    assert one.price_bp < two.price_bp < three.price_bp
    assert three.european_bp == pytest.approx(max(europeans), abs=0.005)
    assert three.premium_bp == three.price_bp - three.european_bp > 0


@pytest.mark.parametrize(("rates", "level", "allowed"), [(2, 7, 0.005), (3, 5, 0.3)])
def test_against_the_full_grid(deal, rates, level, allowed):
    bermudan = deal(f"paper_{rates}_rates", type="bermudan")
    full = op.price(bermudan, method="full", level=level, steps=5, f_max=0.032, v_max=3.2)
    assert op.price(bermudan, tolerance=0.002).price_bp == pytest.approx(full.price_bp, abs=allowed)


def test_between_the_monte_carlo_bounds(deal):
    bermudan = deal("cev_1y_2y", type="bermudan", side="receiver")
    pde = op.price(bermudan, tolerance=0.03)
    paths = op.price(bermudan, method="monte-carlo", tolerance=0.24, budget=5e7)
    assert pde.converged and paths.error_bp < 0.01 * pde.price_bp
    assert paths.lower_bp - 0.27 < pde.price_bp < paths.upper_bp + 0.27


@pytest.mark.parametrize(
    ("name", "tolerance", "paths_bp", "error_bp"),
    [("paper_5_rates", 0.01, 49.074, 0.023), ("desk_1y_5y", 0.1, 191.78, 0.73)],
)
def test_against_long_runs_of_monte_carlo(deal, name, tolerance, paths_bp, error_bp):
    """The values are those of `method="monte-carlo"` with a budget of 4e8."""
    pde = op.price(deal(name, type="bermudan", side="payer"), tolerance=tolerance)
    assert pde.converged and abs(pde.price_bp - paths_bp) < error_bp + tolerance


def test_grids_know_their_error_where_a_kink_crosses_a_minor_axis(deal):
    bermudan = deal("paper_2_rates", type="bermudan")
    rough, fine = (op.price(bermudan, tolerance=tolerance) for tolerance in (8e-4, 5e-5))
    assert rough.lower_bp < fine.price_bp < rough.upper_bp


def test_exercise_today(deal, swap_bp):
    deep = deal("paper_2_rates", type="bermudan", expiry=0, strike=0.002)
    assert op.price(deep).price_bp == pytest.approx(swap_bp(deep), abs=1e-9)
    waiting, later = (
        deal("paper_2_rates", type="bermudan", strike=0.013, expiry=t) for t in (0, 0.5)
    )
    assert op.price(waiting, tolerance=1e-3).price_bp == pytest.approx(
        op.price(later, tolerance=1e-3).price_bp, abs=2e-3
    )


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        ([0.75], "off the tenor grid"),
        ([0], "outside the swap"),
        ([2], "outside the swap"),
        ([], "no date"),
    ],
)
def test_bad_exercise_dates(deal, dates, message):
    with pytest.raises(ValueError, match=message):
        deal("paper_3_rates", type="bermudan", exercise=dates)
