import json

import pytest

from opsplit.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "--market"]) == 0
    deal = tmp_path / "deal.toml"
    text = deal.read_text().replace('"20Y"', "2015-11-14").replace("bermudan", "swaption")
    deal.write_text(text.replace("[market]", "[market]\ndate = 2012-11-14"))

    def call(command):
        capsys.readouterr()
        status = main(command.split())
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in command and out else out, err

    return call


def test_from_market_files_to_a_price_in_two_commands(run, tmp_path):
    status, fit, _ = run("calibrate deal.toml --out fitted --plot fitted/fit.png --json")
    assert status == 0 and fit["rms_bp"] <= fit["max_bp"] < 0.05
    assert (tmp_path / "fitted" / "fit.png").read_bytes().startswith(b"\x89PNG")
    for name in tmp_path.glob("*.csv"):  # The fitted folder is complete.
        name.rename(name.with_suffix(".away"))
    status, price, _ = run("price fitted/deal.toml --greeks --json")
    [quote] = [x for x in fit["quotes"] if (x["expiry"], x["tenor"]) == (1, 2)]
    assert 1e4 * price["normal_vol"] == pytest.approx(quote["model_bp"], abs=0.02)
    assert price["strike"] == quote["strike"]
    risky = [x["pillar"] for x in price["pillar_delta"] if abs(x["delta"]) > 1e-6]
    assert (risky, len(price["pillar_delta"])) == (["1Y", "2Y", "3Y"], 34)
    assert "of all its quotes" in run("price fitted/deal.toml --greeks")[1]


def test_a_fitted_deal_serves_other_products(run, tmp_path):
    assert "left out" in run("calibrate deal.toml --out fitted")[1]
    deal = tmp_path / "fitted" / "deal.toml"
    deal.write_text(deal.read_text().replace('expiry = "1Y"', 'expiry = "17M"'))
    assert run("price fitted/deal.toml")[::2] == (0, "")
    deal.write_text(deal.read_text().replace('"3Y"', '"5Y"'))
    status, _, err = run("price fitted/deal.toml")
    assert status == 0 and "alpha is known only for fixings from 1 to 2 years" in err


def test_out_overwrites_only_when_told(run, tmp_path):
    mine = (tmp_path / "deal.toml").read_text()
    status, out, err = run("calibrate deal.toml --out .")
    assert (status, out) == (2, "") and "--force" in err
    assert run("calibrate deal.toml --out deal.toml/fitted")[0] == 2
    assert (tmp_path / "deal.toml").read_text() == mine
    assert run("calibrate deal.toml --out . --force --co-terminal")[0] == 0
    assert "alpha.csv" in (tmp_path / "deal.toml").read_text()


def test_a_swap_needs_no_model(run, tmp_path):
    (tmp_path / "swap.toml").write_text(
        '[market]\ncurve = "eur_2012_par.csv"\nperiod = "6M"\n[product]\ntype = "swap"\n'
        'side = "payer"\nexpiry = 0\nend = "10Y"\nstrike = "1.654%"\nfixed_period = "1Y"\n'
    )
    assert abs(run("price swap.toml --json")[1]["price_bp"]) < 1e-8
