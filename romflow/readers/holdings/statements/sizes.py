"""Reconcile quantity, price and value, and give each position one size in one measure."""

import numpy as np
import pandas as pd

from romflow.config.portfolio import Measure, Portfolio
from romflow.currencies.codes import major
from romflow.findings import listed
from romflow.readers.holdings.instruments.evidence import usual_multipliers
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.statements.conversion import (
    Conversion,
    is_round,
    near,
)
from romflow.readers.holdings.statements.layout.roles import EXACTLY, ROUGHLY
from romflow.readers.holdings.statements.notionals import warn_of_notionals_as_capital
from romflow.readers.read_log import ReadLog
from romflow.readers.text import any_filled, each_distinct
from romkernels.errors import InputError

# Accrued interest, or a price of another hour, parts a value from its product by up to this.
_ACCRUED = 0.1
_HALF_A_CENT = 0.00501
# Prices of different days differ by less than this factor, and prices in different units by more.
_ANOTHER_UNIT = 3
_COLUMNS: dict[Measure, str] = {"amount": "value", "quantity": "quantity", "weight": "weight"}


def with_products(rows: pd.DataFrame, reference: ReferenceData) -> pd.DataFrame:
    """The held rows with their `units`, their `product` of units and price, the `factor` from that
    to their value, and the `market` price of a share."""
    position, is_share = rows["role"] == "position", rows["evidence"].isna()
    multiplier = rows["multiplier"].where(position & (rows["multiplier"] > 0))
    units = rows["quantity"] * multiplier.fillna(usual_multipliers(rows)).fillna(1)
    product = (units * rows["price"].where(position)).replace(0, np.nan)
    factor = (rows["value"] / product).mask(rows["margined"] & ~is_share)
    # A price of 0.59 may have been rounded by nearly 1%.
    is_rounded = (
        is_share
        & ((rows["price"] * 100).round(6) % 1 == 0)
        & near(factor, 1, _HALF_A_CENT / rows["price"].abs())
    )
    factor = factor.mask(is_rounded, 1.0)
    return rows.assign(
        units=units,
        product=product.mask(rows["margined"] & ~is_share & multiplier.isna()),
        factor=factor.abs().where(rows["margined"], factor).replace(0, np.nan),
        market=reference.levels(rows["asset"].where(position & is_share, "")),
    )


def size_plain_list(
    rows: pd.DataFrame, portfolio: Portfolio, reference: ReferenceData
) -> tuple[pd.DataFrame, Measure] | None:
    """The shares with their `size`, if one number on each row leaves nothing to reconcile."""
    if not len(rows):
        return rows.assign(size=0.0), "quantity"
    if not (lone := _lone_measure(rows, portfolio, reference)):
        return None
    scale = np.where(rows["percent"] & (lone == "weight"), 100, 1)
    return rows.assign(size=rows[_COLUMNS[lone]] / scale), lone


def size_positions(
    rows: pd.DataFrame,
    conversion: Conversion,
    money_first: bool,
    portfolio: Portfolio,
    reference: ReferenceData,
    log: ReadLog,
) -> tuple[pd.DataFrame, Measure]:
    """Shares `with_products`, each with a `size` and its `currency`.

    What is held on margin by a series of its own gets a row of cash against its notional.
    """
    position, units = rows["role"] == "position", rows["units"]
    exposure = _exposures(rows, conversion, portfolio.measure, log)
    currency, to_currency = _currency_of_amounts(rows, conversion, reference)
    money = (exposure * to_currency).where(position, _balances(rows, to_currency))
    sizes: dict[Measure, pd.Series] = {
        "quantity": units.where(position, money),
        "amount": money,
        "weight": rows["weight"] / np.where(rows["percent"], 100, 1),
    }
    if portfolio.measure:
        measure = portfolio.measure
    elif _units_mislead(rows, exposure, conversion, reference).any():
        measure = "amount"
    else:
        # Quantities say the same as a converted value, and need no exchange rate.
        first = money_first and (to_currency[position] == 1).all()
        order: list[Measure] = ["amount", "quantity", "weight"] if first else list(sizes)
        measure = max(order, key=lambda each: sizes[each].count())
    _refuse_unsized(rows[sizes[measure].isna()], measure, conversion, log.name)
    _warn_of_other_prices(rows, measure, conversion, reference, log)
    if measure != "amount" and any_filled(currency, conversion.own):
        outside = rows["asset"].isin(list(reference.declared)) & (rows["currency"] == "")
        priced_in = conversion.own.where(conversion.own != "", currency).mask(outside, "")
        currency = priced_in.where(position, currency)
    sized = rows.assign(size=sizes[measure], currency=currency)
    if measure == "weight":
        return sized, measure
    market_value = rows["value"].mask(rows["value"].isna() & rows["notional"].notna(), 0)
    offsetting_cash = ((market_value - exposure) * to_currency).fillna(0)
    offsetting_cash = offsetting_cash.where(position & (market_value.abs() != exposure.abs()), 0)
    if not portfolio.value:
        is_capital = rows["margined"] & position & (offsetting_cash == 0)
        warn_of_notionals_as_capital(rows["asset"][is_capital], log)
    against = sized[offsetting_cash != 0].assign(
        role="cash", asset="", size=offsetting_cash[offsetting_cash != 0]
    )
    return (pd.concat([sized, against]) if len(against) else sized), measure


def _lone_measure(
    rows: pd.DataFrame, portfolio: Portfolio, reference: ReferenceData
) -> Measure | None:
    counts = rows[[*_COLUMNS.values(), "notional", "price", "multiplier", "rate"]].count()
    lone = next(
        (m for m, column in _COLUMNS.items() if counts[column] == counts.sum() == len(rows)), None
    )
    said = (
        rows["margined"].any()
        or any_filled(rows["paid"], rows["currency_in_name"])
        or portfolio.value_currency
    )
    open_currency = lone == "amount" and not rows["local"].all() and (rows["currency"] != "").any()
    plain = not (said or open_currency or reference.stated) and portfolio.measure in (None, lone)
    return lone if plain else None


def _multiples(rows: pd.DataFrame, conversion: Conversion) -> pd.Series:
    """The value over quantity times price, beyond what the exchange rate explains."""
    factor = rows["factor"]
    return factor.where(near(factor, 1, EXACTLY), factor / conversion.rate)


def _exposures(
    rows: pd.DataFrame, conversion: Conversion, measure: Measure | None, log: ReadLog
) -> pd.Series:
    """In the currency of the value: the value, or the notional of what is held on margin."""
    position, value, units = rows["role"] == "position", rows["value"], rows["units"]
    multiple, notional = _multiples(rows, conversion), rows["notional"].replace(0, np.nan)
    at_market = units * rows["market"] * conversion.rate
    worth_less = (value.abs() < notional.abs() / 5) | ((value == 0) & (rows["product"].abs() > 1))
    worth_less |= value.isna() & notional.notna()
    paid_for = near(multiple, 1, _ACCRUED) | near(value.abs(), at_market.abs(), ROUGHLY)
    paid_for |= is_round(multiple) & ~(rows["margined"] & (worth_less | (multiple < 1)))
    on_margin = position & ~paid_for & (rows["margined"] | worth_less)
    # With nothing to compare it to, a future's amount is its exposure.
    on_margin &= notional.notna() | units.notna()

    contracts = (rows["product"] * conversion.rate).fillna(at_market).where(rows["multiplier"] > 0)
    exposure = value.mask(on_margin, notional.fillna(contracts))
    signed = (rows["margined"] | on_margin) & units.notna()
    exposure = exposure.mask(signed, exposure.abs() * np.sign(units))
    unsized = on_margin & exposure.isna()
    if len(lines := rows.index[unsized & value.notna()]):
        line = lines[0]
        raise InputError(
            f"{log.name}, line {line}: the value of '{rows['asset'][line]}' is not its "
            "exposure, as with a future. Add a column of multipliers or of notional values."
        )
    if len(names := rows["asset"][unsized]):
        message = f"no multiplier is given for {listed(names)}, so each contract is one unit."
        log.warn("contract-size", f"{message} Add a column of multipliers.", len(names))
    unexplained = multiple.notna() & ~paid_for & ~on_margin
    if unexplained.any() and not measure:
        line = unexplained.idxmax()
        raise InputError(
            f"{log.name}, line {line}: quantity times price is {rows['product'][line]:,.10g} "
            f"for '{rows['asset'][line]}', and its value is {value[line]:,.10g}. Add the currency "
            "or multiplier that explains it, or set portfolio.measure to 'quantity' or 'amount'."
        )
    return exposure


def _units_of(currencies: pd.Series) -> pd.Series:
    return each_distinct(currencies, lambda code: major(code)[1]).astype(float)


def _quoted_unit(rows: pd.DataFrame, conversion: Conversion, reference: ReferenceData) -> pd.Series:
    """The unit of the market's price in that of the file's: a hundredth for pence and pounds."""
    if not reference.declared:
        return pd.Series(1.0, rows.index)
    quoted = rows["asset"].map(dict(reference.declared)).astype(object).fillna(conversion.own)
    return _units_of(quoted) / _units_of(conversion.own)


def _far_apart(first: pd.Series, second: pd.Series, factor: float = _ANOTHER_UNIT) -> pd.Series:
    ratio = (first / second).abs().replace(0, np.nan)
    return (ratio > factor) | (ratio < 1 / factor)


def _units_mislead(
    rows: pd.DataFrame, exposure: pd.Series, conversion: Conversion, reference: ReferenceData
) -> pd.Series:
    """Where the quantity, at the market's price, would not give the exposure that the file does."""
    price = rows["market"] * _quoted_unit(rows, conversion, reference)
    at_market = rows["units"] * price * conversion.rate
    multiple = _multiples(rows, conversion)
    implied = is_round(multiple) | ((exposure != rows["value"]) & ~(rows["multiplier"] > 0))
    # A price that the file proves may be old, unless it is a hundred times the market's.
    unproved = multiple.isna() | _far_apart(rows["price"], price, 30)
    misleads = (implied & ~near(exposure, at_market, ROUGHLY)) | rows["asset"].isin(
        list(reference.non_price_series)
    )
    if rows["date"].nunique() < 2:
        misleads |= unproved & _far_apart(exposure, at_market)
    return misleads & exposure.notna() & (rows["role"] == "position")


def _currency_of_amounts(
    rows: pd.DataFrame, conversion: Conversion, reference: ReferenceData
) -> tuple[pd.Series, pd.Series]:
    """The currency in which each row's amount is held, and the factor from its value to that.

    An amount is held in the currency of its asset, and in whole units if it had to be converted.
    """
    own, paid = conversion.own, conversion.paid
    if not any_filled(own, paid):
        return own, conversion.rate
    in_base = paid.isin(["", reference.base])
    # Where the config gives a series its currency, a bare amount is in the base currency.
    declared = rows["asset"].isin(list(reference.declared)) & (rows["currency"] == "")
    currency = own.mask(declared & in_base, "")
    if reference.base or (currency != "").any():
        currency = currency.mask((currency == "") & ~in_base, paid)
    converted = (currency != "") & (currency != paid)
    whole = each_distinct(currency, lambda code: major(code)[0])
    to_currency = (_units_of(own) / conversion.rate).where(converted, 1.0)
    return currency.mask(converted, whole), to_currency


def _balances(rows: pd.DataFrame, to_currency: pd.Series) -> pd.Series:
    """Cash in its own currency: its quantity, where that needs no rate and the value would."""
    money, quantity = rows["value"] * to_currency, rows["quantity"]
    counted = money.isna() | ((to_currency != 1) & near(quantity, money, ROUGHLY))
    return quantity.where(counted).fillna(money)


def _refuse_unsized(
    rows: pd.DataFrame, measure: Measure, conversion: Conversion, name: str
) -> None:
    """Refuse the first of `rows`, which have no size, and say whether a missing rate is why."""
    if not len(rows):
        return
    line, row = rows.index[0], rows.iloc[0]
    place = f"{name}, line {line}: '{row['asset']}'"
    if measure != "weight" and pd.notna(row["value"]) and pd.isna(conversion.rate[line]):
        raise InputError(
            f"{place} is in {conversion.own[line]}, and its value in "
            f"{conversion.paid[line] or 'the base currency'}. Set currency, and add a series "
            "of their exchange rate to the market data."
        )
    raise InputError(f"{place} has no {measure}. Fill it in, or remove the row.")


def _warn_of_other_prices(
    rows: pd.DataFrame,
    measure: Measure,
    conversion: Conversion,
    reference: ReferenceData,
    log: ReadLog,
) -> None:
    """Warn of prices far from the market's, which may be in another unit or of another security."""
    if rows["date"].nunique() > 1:
        return
    price = rows["market"] * _quoted_unit(rows, conversion, reference)
    odd = _far_apart(rows["price"], price) & _far_apart(rows["price"], price * conversion.rate)
    if measure != "quantity":
        odd &= ~near(rows["price"], 100 * price, 0.5) & ~near(rows["price"], price / 100, 0.5)
    if len(names := rows["asset"][odd]):
        log.warn(
            "price-units",
            f"the prices of {listed(names)} are far from those of the market data. Check that each "
            "is the same instrument, and set series.NAME.currency if its unit differs.",
            len(names),
        )
