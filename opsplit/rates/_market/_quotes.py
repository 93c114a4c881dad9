"""Quotes of swaptions and caps, from files or from a data frame."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from .._checks import InputError, number, settle, shown, suggestion
from .._conventions import period
from .._files import Account, File, Source, read_together, require_heeded
from .._readers import (
    QUOTE_KEYS,
    Quote,
    Skipped,
    as_spreads,
    begin_quotes,
    quote_type,
    quotes_of,
    shift,
)

# Off the money, a volatility below this share of that at the money is a spread. One above the
# inverse is beside something that is no volatility, such as the strike at the money.
_DEEPEST_SMILE = 0.2
# Normal volatilities rise with the strike, or nearly. One under this share may be a spread too.
_LOWEST_ABOVE = 0.75


@dataclass(frozen=True)
class Quotes:
    """Quotes of swaptions and caps, for a deal to be calibrated to.

    Attributes:
        quote_shift: The shift of the Black volatilities whose files give none.
        fixed_period: That of the swaptions' fixed legs.
    """

    _entries: tuple[Quote, ...]
    _skipped: tuple[Skipped, ...] = ()
    quote_shift: float = 0.0
    fixed_period: Any = 1.0
    _accounts: tuple[Account, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        settle(
            self,
            quote_shift=number("quote_shift", self.quote_shift, 0, 0.99),
            fixed_period=period("fixed_period", self.fixed_period),
        )

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<{len(self)} quotes>"

    @property
    def files(self) -> list[dict[str, Any]]:
        """For each file: its name `file`, how it was `read_as`, and its `warnings`."""
        return [account.as_dict() for account in self._accounts]

    @classmethod
    def read(
        cls,
        *paths: File,
        quote_type: str | None = None,
        quote_shift: float | None = None,
        fixed_period: Any = 1.0,
        **keys: Any,
    ) -> "Quotes":
        """Read files of volatilities or premiums, as lists or matrices, by their labels.

        The keywords are keys of a deal file, for what a file does not say. To give one for one
        file alone, name the file by a mapping, as in `{"file": "vols.xlsx", "sheet": "Caps"}`.

        | keyword | meaning |
        |---|---|
        | `quote_type` | `black`, `normal`, or words such as `normal cap` or `payer premium` |
        | `quote_unit` | `%`, `bp`, `bp/day` or `decimal` |
        | `quote_shift` | of Black volatilities |
        | `fixed_period`, `cap_period` | of a swaption's fixed leg, and of a cap's caplets |
        | `sheet`, `column`, `date` | which sheet, series or day to read |
        | `across`, `down` | what an axis is, as in `expiry (months)` or `strike (%)` |
        | `labels` | a mapping from the file's words to known ones |
        | `day_first` | whether 01/02/2027 is the first of February |
        """
        keys |= {"quote_type": quote_type, "quote_shift": quote_shift}
        sources = [Source.of(path, "quotes", QUOTE_KEYS) for path in paths]
        quotes = cls._from(sources, keys, fixed_period)
        require_heeded(keys, quotes._accounts)
        return quotes

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        quote_type: str | None = None,
        quote_shift: float | None = None,
        fixed_period: Any = 1.0,
        **keys: Any,
    ) -> "Quotes":
        """Do as `read` does with a data frame, or any mapping from column names to columns."""
        keys |= {"quote_type": quote_type, "quote_shift": quote_shift}
        quotes = cls._from([Source.of_frame(frame)], keys, fixed_period)
        require_heeded(keys, quotes._accounts)
        return quotes

    @classmethod
    def _from(
        cls, sources: Sequence[Source], keys: Mapping[str, Any], fixed_period: Any
    ) -> "Quotes":
        shared = {key: value for key, value in keys.items() if value is not None}
        for key in shared.keys() - {*QUOTE_KEYS, "date", "conventions"}:
            raise InputError(
                f"unknown setting {shown(key)} of quotes; {suggestion(key, QUOTE_KEYS)}"
            )
        if len(sources) > 1:
            _require_meant_for_all(shared)
        results = read_together(sources, shared, begin_quotes, quotes_of)
        quotes = _whole([quote for (own, _), _ in results for quote in own])
        usual = shift(shared.get("quote_shift", 0.0))
        quotes = [replace(x, shift=None) if usual and x.shift == usual else x for x in quotes]
        skipped = tuple(entry for (_, own), _ in results for entry in own)
        for (own, _), reading in results:
            if low := next(_like_spreads(own, quotes), None):
                reading.warn(
                    f"{low.source} is far below the volatility at the money; {as_spreads(low.kind)}"
                )
        accounts = tuple(reading.account() for _, reading in results)
        return cls(tuple(quotes), skipped, usual, fixed_period, accounts)

    def _shift(self, quote: Quote) -> float:
        """Return the shift of a Black volatility."""
        return self.quote_shift if quote.shift is None else quote.shift


def _require_meant_for_all(shared: Mapping[str, Any]) -> None:
    """Refuse a key that describes one layout, when several files would share it."""
    names = [name for name in ("across", "down") if name in shared]
    if "quote_type" in shared and not quote_type(shared["quote_type"]).only(
        "kind", "number", "shifted"
    ):
        names.append("quote_type")
    for name in names:
        raise InputError(
            f"{name} = {shown(shared[name])} describes one file, and there are several; give it "
            f'beside that file, as in {{file = "caps.csv", {name} = "{shared[name]}"}}'
        )


def _option(quote: Quote) -> tuple[Any, ...]:
    return quote.expiry, quote.tenor, quote.cap, quote.kind


def _at_the_money(quotes: Sequence[Quote]) -> dict[tuple[Any, ...], Quote]:
    return {_option(x): x for x in quotes if x.strike is None and not x.offset and not x.over}


def _like_spreads(own: Sequence[Quote], quotes: Sequence[Quote]) -> Iterator[Quote]:
    """Yield a file's normal volatilities above the money that are suspiciously low."""
    money = _at_the_money(quotes)
    for quote in own:
        above = quote.kind == "normal_vol" and not quote.over and (quote.offset or 0) > 0
        base = money.get(_option(quote))
        if above and base and quote.value < _LOWEST_ABOVE * base.value:
            yield quote


def _whole(quotes: Sequence[Quote]) -> list[Quote]:
    """Add each spread to its volatility at the money, and refuse those that only look like one."""
    money = _at_the_money(quotes)
    whole = []
    for quote in quotes:
        base = money.get(_option(quote))
        if quote.over and not base:
            raise InputError(
                f"{quote.source}: this is a spread, and no file has its volatility at the money; "
                "add one to quotes"
            )
        if quote.over and base:
            quote = replace(
                quote,
                value=quote.value + base.value,
                over=False,
                shift=base.shift if quote.shift is None else quote.shift,
            )
            number(
                f"{quote.source}: the volatility at the money plus this spread", quote.value, 1e-9
            )
        elif base and quote.kind != "price" and base.shift == quote.shift:
            if quote.value < _DEEPEST_SMILE * base.value:
                raise InputError(
                    f"{quote.source}: this volatility is far below that at the money, in "
                    f"{base.source}; {as_spreads(quote.kind)}"
                )
            if base.value < _DEEPEST_SMILE / 2 * quote.value:
                raise InputError(
                    f"{base.source}: this is far below the volatility in {quote.source}; if its "
                    "column has the strikes at the money, set labels = {'ATM' = 'ATM strike'}"
                )
        whole.append(quote)
    return whole
