"""Instruments: pricing against a QuantLib loop, and `romflow var` on large mixed books."""

import contextlib
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql

from benchmarks.measuring import market, peak_megabytes, print_results, seconds
from benchmarks.operations import ROMFLOW, timed
from benchmarks.speed import faster
from romflow import load_config
from romflow.book.book import build_book
from romflow.book.firm import Firm
from romflow.readers.inputs import read_inputs

PAR = {
    "6M": 4.76,
    "1Y": 4.73,
    "2Y": 4.41,
    "3Y": 4.22,
    "5Y": 3.99,
    "7Y": 3.96,
    "10Y": 3.88,
    "20Y": 4.14,
    "30Y": 3.97,
}
MONTHS = [6, 12, 24, 36, 60, 84, 120, 240, 360]
SHARES, DAYS = 50, 2520


def yield_moves(days):
    rng = np.random.default_rng(0)
    return 0.04 * rng.normal(size=(days, 1)) + 0.01 * rng.normal(size=(days, len(PAR)))


def quantlib_loop(changes):
    """The bonds are built once. Each scenario bootstraps the curve and prices them all."""
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 1, 2023)
    basis, handle = ql.Thirty360(ql.Thirty360.BondBasis), ql.RelinkableYieldTermStructureHandle()

    def schedule(months):
        return ql.MakeSchedule(
            today,
            today + ql.Period(months, ql.Months),
            ql.Period(6, ql.Months),
            calendar=ql.NullCalendar(),
            convention=ql.Unadjusted,
        )

    bonds = [
        ql.FixedRateBond(0, 100, schedule(6 * (1 + i % 60)), [0.01 + 0.0002 * i], basis)
        for i in range(200)
    ]
    for bond in bonds:
        bond.setPricingEngine(ql.DiscountingBondEngine(handle))
    pillars, par = [schedule(months) for months in MONTHS], ql.QuoteHandle(ql.SimpleQuote(100))

    def loop():
        totals = []
        for rates in np.array(list(PAR.values())) / 100 + changes:
            helpers = [
                ql.FixedRateBondHelper(par, 0, 100, dates, [rate], basis)
                for dates, rate in zip(pillars, rates, strict=True)
            ]
            handle.linkTo(ql.PiecewiseLogLinearDiscount(today, helpers, basis))
            totals.append(sum(bond.NPV() for bond in bonds))
        return totals

    return loop


def bonds():
    pd.DataFrame(PAR, pd.date_range(end="2023-01-15", periods=9, name="date")).to_csv("par.csv")
    held = [
        {"curve": "C", "face": 100, "coupon": 0.01 + 0.0002 * i, "tenor": (1 + i % 60) / 2}
        for i in range(200)
    ]
    curves = {"C": {"series": list(PAR), "quotes": "par"}}
    config = load_config("par.csv", {"window": 5, "curves": curves, "portfolio": {"bonds": held}})
    book, changes = build_book(Firm(config, read_inputs(config)), "main"), yield_moves(500) / 100
    moves = book.drivers.of(
        pd.DataFrame(changes, columns=list(PAR))[book.drivers.inputs].to_numpy()
    )

    def ours():
        return book.valuation.at(-1).values(moves).sum(axis=0)

    theirs = quantlib_loop(changes)
    np.testing.assert_allclose(ours(), theirs(), atol=1e-6)
    found = faster(partial(seconds, theirs, 1), partial(seconds, ours))
    yield "200 bonds under 500 bootstrapped curves, against a QuantLib loop", found


def write_market():
    prices = (1 + market(DAYS, 2 * SHARES + 2)).cumprod()
    names = [f"{kind}{n}" for kind in "SV" for n in range(SHARES)]
    prices.columns = [*names, "EURUSD", "IG_OAS"]
    prices = prices / prices.iloc[-1] * ([100] * SHARES + [25] * SHARES + [1.1, 1.3])
    walks = yield_moves(DAYS).cumsum(axis=0)
    prices[list(PAR)] = list(PAR.values()) + (walks - walks[-1]) / 2
    prices.to_csv("p.csv", float_format="%.6g")


def write_book(count):
    """Of ten: three bonds, a note, a swap, a future, a forward and three options, one American."""
    rng, lines = np.random.default_rng(0), ['prices = "p.csv"', 'currency = "USD"', "value = 1e9"]
    lines += [f'curves.C = {{ series = {list(PAR)}, quotes = "par" }}']
    for number in range(count):
        size, share = rng.choice([1, 1, -1]) * rng.integers(1, 100), rng.integers(SHARES)
        near, far = (np.datetime64("2026-01-15") + rng.integers(days) for days in (700, 10_000))
        bond = f'curve = "C"\nface = {size}e4\nmaturity = {far}\n'
        option = (
            f'underlying = "S{share}"\nvolatility = "V{share}"\nquantity = {size}e2\n'
            f'expiry = {near}\nstrike = {rng.integers(80, 120)}\nrate = "C"\n'
            f'type = "{rng.choice(["put", "call"])}"\n'
        )
        table, terms = [
            *[("bonds", bond + "coupon = 0.04")] * 2,
            ("bonds", bond + 'coupon = 0.05\nspread = "IG_OAS"'),
            ("bonds", bond + "floating = true\nfrequency = 4"),
            (
                "swaps",
                f'curve = "C"\nnotional = {size}e4\nmaturity = {far}\nside = "pay"\nfixed = 0.04',
            ),
            ("futures", f'series = "S{share}"\ncontracts = {size}\nmultiplier = 50'),
            (
                "forwards",
                f'buy = "EUR"\nsell = "USD"\namount = {size}e3\nrate = 1.1\nmaturity = {near}',
            ),
            *[("options", option)] * 2,
            ("options", option + 'exercise = "american"'),
        ][number % 10]
        lines.append(f"[[portfolio.{table}]]\n{terms}")
    Path(f"{count}.toml").write_text("\n".join(lines))
    return f"{count}.toml"


def write_shares():
    amounts = ", ".join(f"S{n} = 1e6" for n in range(SHARES))
    Path("shares.toml").write_text(f'prices = "p.csv"\nportfolio.amounts = {{ {amounts} }}')
    return "shares.toml"


def mixed_books():
    write_market()
    shares, small = (
        seconds(partial(timed, ROMFLOW, "var", name), 2)
        for name in (write_shares(), write_book(2000))
    )
    found = f"{small / shares:.1f} times ({small:.1f} s against {shares:.1f} s)"
    yield "`romflow var` on 2,000 mixed instruments, over a share book", found
    run = "import sys, flows.cli; flows.cli.app(['var', '2000.toml'], standalone_mode=False)"
    yield "Its memory", f"{peak_megabytes(run, stderr=subprocess.DEVNULL):,.0f} MB"
    large = timed(ROMFLOW, "var", write_book(20_000))
    yield "Its time for ten times the instruments", f"{large / small:.1f} times"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print_results([*bonds(), *mixed_books()])
