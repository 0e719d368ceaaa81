"""Find a section's quantity, price and value by the product that joins them."""

from itertools import product

import numpy as np

from romflow.readers.holdings.statements.layout.roles import EXACTLY, MONEY, ROUGHLY, Columns
from romflow.readers.text import fold
from romflow.readers.vocabulary import (
    currency_in,
    means,
)
from romkernels.support.arrays import FloatArray


def _agreement(value: FloatArray, expected: FloatArray, body: np.ndarray, within: float) -> float:
    """The share of the positions on which two columns agree, but for their sign."""
    both = body & np.isfinite(value) & np.isfinite(expected) & (expected != 0)
    if not both.any():
        return 0.0
    return float(np.mean(np.abs(np.abs(value[both] / expected[both]) - 1) <= within))


def assign_by_products(
    columns: Columns, market: FloatArray, rates: FloatArray, body: np.ndarray
) -> None:
    """Find the quantity, price and value by their product, where the headers leave it open.

    A value may be converted at `rates`, the market's for each row's currency.
    """
    numbers, length = columns.numbers, len(body)
    unknown = [column for column in numbers if column not in columns.roles]
    # "Amount" is money to some and a number of units to others.
    vague = [c for c in columns.all("amount") if fold(columns.labels[c]) in ("amount", "amounts")]
    quantities = columns.all("quantity") or [*vague, *unknown]
    values = columns.all(*MONEY, "notional")
    values += unknown if set(values) <= set(vague) else []
    prices = columns.all("price") or [
        column for column in unknown if _agreement(numbers[column], market, body, ROUGHLY) >= 0.5
    ]
    multiplier = np.nan_to_num(columns.values("multiplier", length), nan=1.0)
    best, found = 0.0, None
    for price, quantity, value in product([*prices, None], quantities, values):
        if len({price, quantity, value}) < 3:
            continue
        unit, within = (market, ROUGHLY) if price is None else (numbers[price], EXACTLY)
        # At a price near one, any amount would pass for a quantity.
        telling = body & (np.abs(unit - 1) > 2 * within)
        local = numbers[quantity] * unit * multiplier
        share = _agreement(numbers[value], local, telling, within)
        if (foreign := telling & (rates != 1)).any():
            converted = _agreement(numbers[value], local * rates, foreign, ROUGHLY)
            at_home = _agreement(numbers[value], local, telling & ~foreign, within)
            mixed = np.average(
                [converted, at_home], weights=[foreign.sum(), (telling & ~foreign).sum()]
            )
            # Of a local and a converted value, the local one needs no rate.
            share = max(share, 0.99 * float(mixed))
        named = all(column in columns.roles for column in (price, quantity, value))
        if share > best and (share >= 0.5 or named) and not (price is None and found):
            best, found = share, (price, quantity, value)
    if not found:
        return
    price, quantity, value = found
    if price is not None:
        price, value = _not_the_cost(
            columns, (price, quantity, value), market * multiplier, rates, body
        )
    reason = "quantity times price is the value"
    reason = reason if price is not None else "quantity times the market's price is the value"
    for column in columns.all("price", "quantity"):
        if column not in found and (price is not None or columns.roles[column][0] != "price"):
            columns.assign(column, "note", "the value does not come from it")
    columns.assign(quantity, "quantity", reason)
    if price is not None:
        columns.assign(price, "price", reason)
    role = columns.roles.get(value, ("value",))[0]
    if role != "notional" and not (price is None and len(columns.all(*MONEY)) > 1):
        for other in columns.all(*MONEY):
            if other != value and not means(columns.labels[other], "holdings.notional"):
                columns.assign(other, "second value", "another column is quantity times price")
        columns.assign(value, role, reason)
    if price is None:
        return
    expected = numbers[quantity] * numbers[price] * multiplier
    for column in (column for column in unknown if column not in columns.roles):
        with np.errstate(divide="ignore"):
            factors = numbers[column], 1 / numbers[column]
        with np.errstate(invalid="ignore"):
            agreement = max(
                _agreement(numbers[value], expected * f, body, EXACTLY) for f in factors
            )
        if agreement > best:
            whole = (np.nan_to_num(numbers[column]) % 1 == 0).all()
            columns.assign(column, "multiplier" if whole else "rate", "it completes the product")


def _not_the_cost(
    columns: Columns,
    found: tuple[int, int, int],
    market: FloatArray,
    rates: FloatArray,
    body: np.ndarray,
) -> tuple[int | None, int]:
    """The columns of price and value, after checking that those `found` are not the cost.

    Quantity times the price paid is the cost, so that product holds too. If another column is
    nearer to the quantity times the market's price, that is the value, and the price is None.
    """
    price, quantity, value = found

    def miss(column: int) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.abs(columns.numbers[column] / (columns.numbers[quantity] * market))
            misses = np.fmin(np.abs(ratios - 1), np.abs(ratios / rates - 1))[body]
        return (
            float(np.median(misses[np.isfinite(misses)])) if np.isfinite(misses).any() else np.inf
        )

    # In another currency, the same value would be nearer or further by chance.
    rivals = [c for c in columns.all(*MONEY) if not currency_in(columns.labels[c])]
    nearest = min([value, *rivals], key=miss)
    if (rates != 1).any() or not miss(nearest) < min(miss(value) / 3, ROUGHLY):
        return price, value
    columns.assign(price, "cost", "another value is the quantity times the market's price")
    columns.assign(value, "cost", "another value is the quantity times the market's price")
    return None, nearest
