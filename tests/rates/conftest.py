from dataclasses import replace

import pytest

import opsplit as op


@pytest.fixture(scope="session")
def deal(deals):
    """Return a bundled deal, with changes to its curve, model or product."""

    def make(name, **changes):
        found = op.Deal.read(deals / f"{name}.toml")
        parts = [found.product, found.model, found.curve]
        chosen = [{k: changes.pop(k) for k in list(changes) if k in vars(part)} for part in parts]
        assert not changes
        return op.Deal(*[replace(p, **own) for p, own in zip(parts, chosen, strict=True)][::-1])

    return make


@pytest.fixture(scope="session")
def swap_bp():
    """Return a payer swap's value from the discount factors alone."""

    def value(deal):
        curve, product = deal.curve, deal.product
        paid = (curve.end > product.expiry) & (curve.end <= product.end)
        annuity = sum(
            map(lambda tau, end: tau * curve.discount(end), curve.accrual[paid], curve.end[paid])
        )
        floating = curve.discount(product.expiry) - curve.discount(product.end)
        return 1e4 * (floating - product.strike * annuity)

    return value
