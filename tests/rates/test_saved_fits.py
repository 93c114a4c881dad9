"""A saved fit reads back, and is wholly old or wholly new whatever befalls the writer."""

import os
import signal
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import opsplit as op
from opsplit.rates._deal_folder import save_deal
from opsplit.rates._market import Alphas

RATES = {
    "tenor": ["ON", "TN", "2W", "1Y", "2029-06-20", "12Y"],
    "rate (%)": [2, 2, 2.1, 2.5, 2.7, 3],
}
STEPS = ("replace", "fsync", "mkdir", "unlink", "rmdir")


def fitted(beta, level, discounts):
    rates = {**RATES, "rate (%)": np.add(RATES["rate (%)"], level)}
    curve = op.Curve.from_frame(
        rates, date="2026-12-24", curve_type="par", discount_curve=discounts
    )
    curve = curve._with_alphas(Alphas(np.array([1.0, 2.0]), np.array([0.1, 0.2]) * beta))
    return op.Deal(curve, op.Model(beta), op.Product("caplet", 1, 2, 0.03))


def contents(deal):
    columns = (
        "start",
        "end",
        "forward",
        "alpha",
        "accrual",
        "fixed_accrual",
        "discounts",
        "_fixings",
    )
    legs = [vars(contract.legs) for _, contract in deal._parts()]
    numbers = [getattr(deal.curve, name) for name in columns]
    numbers += [own[name] for own in legs for name in ("floating", "fixed", "delays")]
    return deal.model, deal.product, [np.asarray(x).tolist() for x in numbers]


@pytest.fixture
def fits(tmp_path):
    for name, rate in ("old", 1), ("new", 2):
        (tmp_path / f"{name}.csv").write_text(f"tenor,zero_rate\n15Y,{rate}%\n")
    return fitted(1, 0, tmp_path / "old.csv"), fitted(0.5, 1, tmp_path / "new.csv")


def failing_at(step, fault, patch):
    """Make a fault happen before the given one of the writer's calls to the system."""
    calls = count()
    for name in STEPS:
        real = getattr(os, name)

        def call(*arguments, real=real, **keys):
            if next(calls) == step:
                fault()
            return real(*arguments, **keys)

        patch(os, name, call)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_at_each_step_leaves_the_old_fit_or_the_new(fits, tmp_path):
    def killed(deal, folder, step):
        if not (child := os.fork()):
            try:
                failing_at(step, lambda: os.kill(os.getpid(), signal.SIGKILL), setattr)
                save_deal(deal, folder, "", {}, overwrite=True)
                os._exit(0)
            finally:
                os._exit(1)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return bool(status)

    def found(folder):
        return [*map(contents, fits)].index(contents(op.Deal.read(folder / "deal.toml")))

    seen = []
    for step in count():
        save_deal(fits[0], folder := tmp_path / str(step), "", {}, overwrite=False)
        if not killed(fits[1], folder, step):
            break
        seen.append(found(folder))
        killed(fits[0], folder, step + 2)  # A second kill finds what the first has left.
        found(folder)
        save_deal(fits[1], folder, "", {}, overwrite=True)
        assert found(folder) == 1 and len(os.listdir(folder)) == 4
    assert len(seen) > 20 and seen == sorted(seen) and {*seen} == {0, 1}


def test_a_full_disk_at_any_write_changes_nothing(fits, tmp_path, monkeypatch):
    save_deal(fits[0], folder := tmp_path / "fit", "", {}, overwrite=False)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for step in range(8):  # Three tables twice, and two deal files.
        calls = count()

        def fsync(_, calls=calls, step=step):
            if next(calls) == step:
                raise OSError(28, "No space left on device")

        monkeypatch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space"):
            save_deal(fits[1], folder, "", {}, overwrite=True)
        assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(("locked", "found"), [("deal.toml", 0), ("alpha.csv", 1)])
def test_a_file_that_another_program_holds(fits, tmp_path, monkeypatch, locked, found):
    def rename(draft, path):
        if path.name == locked:
            raise PermissionError("it is open")
        os.replace(draft, path)

    save_deal(fits[0], folder := tmp_path / "fit", "", {}, overwrite=False)
    monkeypatch.setattr("opsplit.rates._deal_folder.rename", rename)
    with pytest.raises(OSError, match="keep that" if found else "it is open$"):
        save_deal(fits[1], folder, "", {}, overwrite=True)
    assert contents(op.Deal.read(folder / "deal.toml")) == contents(fits[found])


@given(
    market=st.sampled_from(
        [
            {},
            {"period": "3M", "fixed_period": "6M", "interpolation": "log-cubic"},
            {"day_count": "ACT/360", "fixed_day_count": "30/360", "period": "6M"},
            {"conventions": "USD-SOFR"},
            {"conventions": "EUR-EURIBOR-6M"},
        ]
    ),
    title=st.sampled_from(["par", "par 30/360", "par semi-annual", "zero", "simple zero ACT/360"]),
    discounting=st.sampled_from([None, "par ACT/365", "zero annual compounding"]),
    expiry=st.sampled_from([1, "26W", 182 / 365, "10D", 0.7, "2027-12-24", "2028-02-29"]),
    frozen=st.booleans(),
    strike=st.sampled_from(["atm", 0.0123456789, 1e-5]),
)
def test_every_fit_reads_back(tmp_path, market, title, discounting, expiry, frozen, strike):
    (tmp_path / "ois.csv").write_text(f"tenor,{discounting}\n1Y,1%\n15Y,2%\n")
    rates = {"tenor": RATES["tenor"], f"{title} rate (%)": RATES["rate (%)"]}
    keys = {**market, "discount_curve": discounting and tmp_path / "ois.csv"}
    curve = op.Curve.from_frame(rates, date="2026-12-24", alpha=0.1, **keys)
    product = op.Product("bermudan", expiry, "4Y", strike, "payer", notional=np.float64(2e6))
    deal = op.Deal(curve, op.Model(correlation_decay=np.float64(0.1)), product, {"seed": 1})
    alphas = Alphas(np.array([3 / 365, 182 / 365, 1.5, 1.7]), np.array([0.1, 0.2, 0.3, 1e-7]))
    deal = replace(deal, curve=(replace(deal.curve) if frozen else deal.curve)._with_alphas(alphas))
    save_deal(deal, tmp_path / "fit", "A\nB", {"beta": "default"}, overwrite=True)
    saved = op.Deal.read(tmp_path / "fit" / "deal.toml")
    assert contents(saved) == contents(deal) and saved.solver == deal.solver
    assert not [warning for file in saved.curve.files for warning in file["warnings"]]
