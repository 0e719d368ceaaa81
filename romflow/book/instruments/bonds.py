"""Zero-coupon, fixed-rate and floating-rate bonds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from romflow.book.instruments.cashflows import HeldPayments, Ledger, Leg, Payments
from romflow.book.instruments.schedules import Periods, after, day_number
from romflow.book.instruments.solving import solve
from romflow.book.instruments.underlyings import driver_of, factor_for, identity, paid_in
from romflow.book.positions import Contract
from romflow.config.instruments import Bond
from romflow.market.clock import day_numbers
from romflow.market.drivers import Drivers
from romflow.market.market import Market
from romflow.market.states import MarketStates
from romkernels.instruments.bonds import schedule
from romkernels.support.arrays import FloatArray, IntArray

_SPREADS = (-0.5, 5.0)
_FIXED_SPREAD = (
    "keeps the spread that its price implies, so VaR has no risk of that changing. Set its spread "
    "to a series"
)


class Bonds:
    name: ClassVar[str] = "bond"

    @staticmethod
    def describe(terms: Bond, market: Market) -> Contract:
        curve = market.curve(terms.curve, terms.label)
        drivers = [driver_of(market, factor) for factor in curve.factors]
        if isinstance(terms.spread, str):
            spread = factor_for(market, terms.spread, ["yield"], "a spread needs levels")
            drivers.append(driver_of(market, spread))
        return Contract(
            curve.currency,
            tuple(drivers),
            paid_in(market, curve.currency),
            identity(terms),
            day_number(terms.maturity),
            exposure="value",
            fixed=frozenset(["credit"] * _has_fixed_credit(terms)),
            doubt=_FIXED_SPREAD if _has_fixed_credit(terms) and terms.price else None,
            par=terms.face,
        )

    def __init__(
        self, terms: Sequence[Bond], contracts: Sequence[Contract], market: Market, drivers: Drivers
    ) -> None:
        self._terms, self._about, self._legs = terms, (market, drivers), []
        first, self._last = day_numbers(market.quotes.index[[0, -1]]).tolist()
        for number, (bond, contract) in enumerate(zip(terms, contracts, strict=True)):
            spread = contract.drivers[-1] if isinstance(bond.spread, str) else None
            currency, column = drivers.columns([contract.paid_in, spread]).tolist()
            renewed = bond.floating and bool(bond.tenor)
            leg = Leg(
                number,
                market.curve(bond.curve, bond.label),
                currency,
                partial(_payments, bond, last=self._last)
                if renewed
                else _payments(bond, first, self._last),
                bool(bond.tenor) and not renewed,
                column,
                0.0 if isinstance(bond.spread, str) else bond.spread,
                _has_fixed_credit(bond),
            )
            self._legs.append(leg)
        self._ledger = Ledger(self._legs, len(terms), market, drivers)

    def fit(self, numbers: IntArray, close: MarketStates) -> None:
        """Shift the spreads so that these have their prices at this close."""
        market, drivers = self._about
        terms, legs = [self._terms[n] for n in numbers], [self._legs[n] for n in numbers]
        units = [
            replace(leg, currency=-1, payments=_per_hundred(bond, close.day, self._last))
            for bond, leg in zip(terms, legs, strict=True)
        ]
        full = [
            bond.price + _accrued(bond, close.day, leg)
            for bond, leg in zip(terms, legs, strict=True)
            if bond.price
        ]

        def excess(spreads: FloatArray) -> FloatArray:
            trial = [replace(leg, fixed_spread=s) for leg, s in zip(units, spreads, strict=True)]
            held = Ledger(trial, len(self._terms), market, drivers).held(numbers, close)
            return np.log(np.array(full) / held.value(close, close.day)[:, 0])

        for leg, spread in zip(
            legs, solve(excess, terms, _SPREADS, "spread", close.day), strict=True
        ):
            self._legs[leg.owner] = replace(leg, fixed_spread=spread)
        self._ledger = Ledger(self._legs, len(self._terms), market, drivers)

    def __getstate__(self) -> dict[str, object]:
        """A worker prices the bonds, and needs nothing else."""
        return {"_ledger": self._ledger}

    def held(self, numbers: IntArray, close: MarketStates) -> HeldPayments:
        return self._ledger.held(numbers, close)


def _has_fixed_credit(bond: Bond) -> bool:
    return not isinstance(bond.spread, str) and bool(bond.spread or bond.price)


def _periods(bond: Bond, since: int) -> Periods:
    """One with a tenor is issued on the day `since`."""
    day_count = bond.day_count or ("act/360" if bond.floating else "act/act")
    first = since if bond.tenor else day_number(bond.issue)
    maturity = day_number(bond.maturity) or after(since, bond.tenor or 0)
    return Periods.of(since, first, maturity, bond.frequency, day_count, bond.end_of_month)


def _payments(bond: Bond, since: int, last: int) -> Payments:
    """Those after `since`. A fixing is that of the period which runs on the `last` day."""
    if bond.tenor and not bond.floating:
        years, amounts = schedule(bond.tenor, bond.coupon, bond.frequency)
        return Payments.fixed(years, bond.face * amounts)
    periods = _periods(bond, since)
    rates, floats = (
        np.full(len(periods.ends), bond.coupon),
        np.full(len(periods.ends), bond.floating),
    )
    if bond.fixing is not None:
        rates += bond.fixing * periods.running(last)
        floats &= ~periods.running(last)
    amounts = bond.face * (rates * periods.accruals() + (periods.ends == periods.ends[-1]))
    fixed = Payments.fixed(periods.ends[amounts != 0], amounts[amounts != 0])
    if not floats.any():
        return fixed
    return fixed + Payments.floating(periods.starts[floats], periods.ends[floats], bond.face)


def _per_hundred(bond: Bond, since: int, last: int) -> Payments:
    return _payments(bond.model_copy(update={"face": 100.0}), since, last)


def _accrued(bond: Bond, day: int, leg: Leg) -> float:
    """For a face value of 100."""
    if bond.tenor:
        return (
            0.0
            if bond.floating
            else 100 * bond.coupon * (-bond.tenor * bond.frequency % 1) / bond.frequency
        )
    periods = _periods(bond, day)
    earned = (bond.coupon + (bond.fixing or 0.0)) * periods.accruals(day)[0]
    if bond.floating and bond.fixing is None and leg.curve and periods.starts[0] < day:
        start, now = leg.curve.overnight.log_index(np.array([periods.starts[0], day]))
        earned += np.expm1(now - start)
    return float(100 * earned)
