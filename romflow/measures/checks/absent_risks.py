"""Name the risks that today's figures leave out, because no series drives them or they end soon."""

from collections.abc import Iterator

import numpy as np

from romflow.book.book import Book
from romflow.book.instruments.base import UndrivenRisk
from romflow.book.recorded import instruments_held
from romflow.findings import Finding, listed
from romflow.formats import amount
from romflow.measures.sensitivities import Sensitivities
from romkernels.support.arrays import FloatArray

HELD_STILL = "held-still"

# For each risk: what it is called, the rise that its sensitivity is for, and what would drive it.
_WORDS: dict[UndrivenRisk, tuple[str, str, str]] = {
    "credit": (
        "credit spread",
        "a basis point",
        "Add its currency to [credit], or name a series as its spread",
    ),
    "volatility": (
        "implied volatility",
        "a point",
        "Set series.NAME.volatility to a series, or name a stand-in with data.volatility_proxy",
    ),
    "breakeven": (
        "breakeven inflation",
        "a basis point",
        "Add a curve whose kind is 'real', or give the nominal one a breakeven",
    ),
    "rate": ("interest rate", "a basis point", "Set its rate to a curve"),
}


def held_still_findings(book: Book) -> Iterator[Finding]:
    """A warning for each kind of risk that no series drives, with the largest positions first."""
    for risk, (subject, rise, remedy) in _WORDS.items():
        lines = [line for line, each in enumerate(book.positions) if risk in each.held_still]
        if not lines:
            continue
        gains = _gains(Sensitivities(book), risk)
        names = [book.positions[line].name for line in sorted(lines, key=lambda n: -abs(gains[n]))]
        money = f"{amount(np.sum(gains[lines]))} {book.currency or ''}".strip()
        message = (
            f"{listed(names)}: no series drives the {subject}, so VaR and crisis replays hold it "
            f"still. A rise of {rise} in it would make {money}. {remedy}."
        )
        yield Finding("book", HELD_STILL, "warning", message, len(names), book.name).about(names)


def _gains(sensitivities: Sensitivities, risk: UndrivenRisk) -> FloatArray:
    if risk == "credit":
        return sensitivities.spread_dv01()
    if risk == "volatility":
        return sensitivities.vega()
    # A higher breakeven is a lower real yield.
    return sensitivities.dv01() * (-1 if risk == "breakeven" else 1)


def ending_findings(book: Book) -> Iterator[Finding]:
    """A warning on the futures and the like that a horizon's paths settle before its end."""
    config, close = book.config, book.today.close
    if config.horizon == 1 or config.scaling == "sqrt-time":
        return
    last_day = np.datetime64(int(close.clock.days[config.horizon - 1]), "D").item()
    names = [
        each.name
        for each in instruments_held(book)
        if (terms := each.security.terms).value_is_held_as_cash
        and terms.has_expired_by(last_day)
        and not terms.currencies
    ]
    if names:
        message = (
            f"{listed(names)}: it expires within the horizon, and has no risk after that. If it "
            "will be rolled, leave out its expiry."
        )
        yield Finding("book", "expires-soon", "warning", message, len(names), book.name).about(
            names
        )
