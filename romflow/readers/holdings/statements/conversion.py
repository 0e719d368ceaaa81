"""Which currency a position's price is in, which its value is in, and the rate between them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.config.rows import round_size
from romflow.currencies.codes import major, standard_code
from romflow.findings import listed
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.statements.layout.roles import EXACTLY, ROUGHLY
from romflow.readers.holdings.statements.rows import is_plain_cash
from romflow.readers.read_log import ReadLog
from romflow.readers.text import any_filled, each_distinct


@dataclass(frozen=True)
class Conversion:
    """Each row's two currencies and the rate between them, by line. "" is the base currency."""

    own: pd.Series
    """The currency of the price, or of the cash."""
    paid: pd.Series
    """The currency of the value."""
    rate: pd.Series
    """The value of one unit of `own` in `paid`, by the file or else by the market data."""

    def __getitem__(self, rows: pd.Series) -> "Conversion":
        return Conversion(self.own[rows], self.paid[rows], self.rate[rows])


def near(first: pd.Series, second: pd.Series | float, within: pd.Series | float) -> pd.Series:
    return (first / second - 1).abs() <= within


def is_round(factors: pd.Series) -> pd.Series:
    """Whether each factor is like a contract size, or the 0.01 of pence and percent of par."""
    with np.errstate(divide="ignore", invalid="ignore"):
        step = 5 * 10 ** (np.floor(np.log10(factors.abs())) - 2)
        rounded = (factors / step).round() * step
    return near(factors, 0.01, 0.1) | ((factors > 1.99) & near(factors, rounded, 5e-4))


def find_conversion(
    rows: pd.DataFrame, setting: str | None, reference: ReferenceData, log: ReadLog
) -> Conversion:
    """Work out the currency of each row's price and of its value, and the rate between them.

    `rows` need the column `factor`: the value over quantity times price. `setting` is the user's
    `value_currency`.
    """
    says_nothing = not any_filled(rows["currency"], rows["currency_in_name"], rows["paid"])
    if says_nothing and not (setting or reference.declared or reference.stated):
        return Conversion(rows["currency"], rows["currency"], pd.Series(1.0, rows.index))
    exact = near(rows["factor"], 1, EXACTLY)
    stated = rows["paid"] != ""
    paid = rows["paid"].replace("base", "")
    own = _own_currencies(rows, paid, exact, reference)
    if setting:
        paid = own if setting == "local" else pd.Series(standard_code(setting), rows.index)
    elif home := _converted_to(rows, own, exact, reference):
        paid = paid.where(paid != "", home)
    else:
        plain_cash = (rows["role"] == "cash") & is_plain_cash(rows["asset"])
        paid = paid.where(stated, own.where((rows["currency"] != "") | exact | plain_cash, ""))
        _warn_if_unproved(rows[~stated & ~exact & rows["evidence"].isna()], own, reference, log)
    # A price in pence may stand beside a value in pounds.
    ratio = rows["factor"].fillna(rows["value"] / (rows["units"] * rows["market"]))
    is_share = rows["evidence"].isna()
    is_in_whole_units = near(ratio, 0.01, ROUGHLY) & (is_share | rows["multiplier"].notna())
    # An instrument's value is in the same unit as those of the shares.
    is_in_whole_units |= ~is_share & own.isin(own[is_in_whole_units & (paid == own)])
    is_in_whole_units &= paid == own
    paid = paid.mask(is_in_whole_units, each_distinct(own, lambda code: major(code)[0]))
    return Conversion(own, paid, _rate(rows, own, paid, reference))


def _own_currencies(
    rows: pd.DataFrame, paid: pd.Series, exact: pd.Series, reference: ReferenceData
) -> pd.Series:
    """The currency of each row's price: by the file, or else by the config or the market data."""
    assets = rows["asset"].where(rows["known"] & rows["evidence"].isna(), "")
    outside = assets.map({asset: reference.currency(asset) for asset in assets.unique()})
    own = rows["currency"].where(rows["currency"] != "", rows["currency_in_name"])
    # A fund may list its prices converted. If the market data has those too, so is the series.
    converted = exact & (paid != "") & near(rows["price"], rows["market"], 0.03)
    own = own.mask(converted & (own != "") & (outside == "") & ~near(rows["rate"], 1, 0.06), paid)
    return own.where(own != "", outside)


def _market_rates(
    dates: pd.Series, own: pd.Series, paid: pd.Series, reference: ReferenceData
) -> pd.Series:
    """The market's rate from `own` to `paid` on each date. 1 where nothing is converted."""
    if not any_filled(own):
        return pd.Series(1.0, dates.index)
    paid = paid.replace("", reference.base)
    differ = (own != paid) & (own != "") & (paid != "")
    keys = list(zip(own[differ], paid[differ], dates[differ], strict=True))
    rates = {key: reference.rate(*key) for key in set(keys)}
    found = pd.Series([rates[key] for key in keys], dates.index[differ], np.float64)
    return found.reindex(dates.index, fill_value=1.0)


def rates_to_base(dates: pd.Series, currencies: pd.Series, reference: ReferenceData) -> pd.Series:
    """The market's value of one unit of each currency in the base currency, on each date."""
    return _market_rates(dates, currencies, pd.Series("", dates.index, object), reference)


def _converted_to(
    rows: pd.DataFrame, own: pd.Series, exact: pd.Series, reference: ReferenceData
) -> str:
    """The one currency to which the numbers show that all values were converted, if they do."""
    position, factor = rows["role"] == "position", rows["factor"]
    unconverted = set(own[exact & position]) - {""}
    home = unconverted.pop() if len(unconverted) == 1 else reference.base
    if not home or not (foreign := (own != "") & (own != home)).any():
        return ""
    rate = _market_rates(rows["date"], own, pd.Series(home, rows.index), reference)
    if (foreign & exact & position & ~near(rate, 1, 0.02)).any():
        return ""

    def is_rate(ratio: pd.Series, within: float) -> pd.Series:
        return near(ratio, rate, within) & ((ratio - rate).abs() < (ratio - 1).abs())

    by_price = ~exact & (
        is_rate(factor, ROUGHLY)
        | near(factor, rows["rate"], EXACTLY)
        | near(factor, 1 / rows["rate"], EXACTLY)
        | (factor.notna() & rate.isna() & ~is_round(factor) & ~rows["margined"])
    )
    # Without a multiplier, an option's factor is its contract size times the rate.
    unsized = rows["evidence"].notna() & rows["multiplier"].isna() & factor.notna() & foreign
    by_price.loc[unsized] |= np.array(
        [
            np.isnan(round_size(each, 0.01)) and np.isfinite(round_size(each / own_rate, 0.002))
            for each, own_rate in zip(factor[unsized], rate[unsized], strict=True)
        ],
        np.bool_,
    )
    # The market's price is of another day, so it can only tell rates that are far from one.
    at_market = rows["value"] / (rows["units"] * rows["market"])
    by_market = factor.isna() & is_rate(at_market, np.minimum((rate - 1).abs() / 3, ROUGHLY))
    whole = rows["value"] / rows["weight"].where(rows["weight"].abs() > rows["weight"].max() / 20)
    by_weight = near(whole, whole[~foreign].max(), 0.01) & ~near(rate, 1, 0.03)
    return home if (foreign & (by_price | by_market | by_weight)).any() else ""


def _warn_if_unproved(
    rows: pd.DataFrame, own: pd.Series, reference: ReferenceData, log: ReadLog
) -> None:
    """Warn where a market value is assumed to be in its row's currency, and may be converted."""
    foreign = ~rows["currency"].isin(["", reference.base]) & (rows["role"] == "position")
    shown = near(rows["value"], rows["units"] * rows["market"], 0.03) | rows["factor"].notna()
    unproved = rows[foreign & rows["value"].notna() & ~rows["local"] & ~shown]
    if len(unproved) and reference.base:
        log.warn(
            "value-currency",
            f"took the values of {listed(unproved['asset'].unique())} to be in "
            f"{listed(own[unproved.index].unique())}. Set portfolio.value_currency to 'local' to "
            f"confirm it, or to '{reference.base}' if they are converted.",
            len(unproved),
        )


def _rate(
    rows: pd.DataFrame, own: pd.Series, paid: pd.Series, reference: ReferenceData
) -> pd.Series:
    """Each row's rate: that which its value implies, else the file's own, else the market's.

    The file's rate is inverted if that brings it nearer to the market's.
    """
    market, factor = _market_rates(rows["date"], own, paid, reference), rows["factor"]
    converted = market != 1
    given, guide = rows["rate"].where(converted & (rows["rate"] > 0)), market.fillna(factor.abs())
    given = given.where(np.log(given / guide).abs() <= np.log(given * guide).abs(), 1 / given)
    rate = given.where(near(given, guide, 2 * ROUGHLY)).fillna(market)
    # A price that is converted already implies a rate of one, which is not the currency's.
    implied = converted & ~near(factor, 1, 1e-4) & (near(factor, rate, ROUGHLY) | rate.isna())
    return factor.where(implied).fillna(rate)
