"""Reconcile quantity, price and value, and give each position one size in one measure."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.config.portfolio import Measure, Portfolio
from romflow.findings import listed
from romflow.readers.account import Account
from romflow.readers.statements.backdrop import Backdrop
from romflow.readers.statements.columns import EXACTLY, ROUGHLY
from romflow.readers.statements.ledger import PLAIN_CASH
from romflow.readers.vocabulary import major
from romkernels.errors import InputError

# Accrued interest, or a price of another hour, parts a value from its product by up to this.
_ACCRUED = 0.1


@dataclass(frozen=True)
class _Proof:
    """What the numbers show, as a series by line each."""

    own: pd.Series
    """The currency of the price, or of the cash."""
    paid: pd.Series
    """The currency of the value. Empty is the base currency."""
    rate: pd.Series
    """The value of one unit of `own` in `paid`, by the file or else by the market data."""
    units: pd.Series
    exposure: pd.Series
    """In `paid`: the value, or a future's notional."""
    needs_money: pd.Series
    """Whether the units, at the market's price, would not give the exposure."""


def _near(first: pd.Series, second: pd.Series | float, within: float) -> pd.Series:
    return (first / second - 1).abs() <= within


def _is_round(factors: pd.Series) -> pd.Series:
    """A contract's size, or the hundredth by which pence and percent of par are quoted."""
    with np.errstate(divide="ignore", invalid="ignore"):
        step = 10 ** (np.floor(np.log10(factors.abs())) - 2)
        rounded = (factors / step / 5).round() * 5 * step
    return _near(factors, 0.01, _ACCRUED) | ((factors > 1.99) & _near(factors, rounded, 5e-4))


def _rates(rows: pd.DataFrame, own: pd.Series, paid: pd.Series, backdrop: Backdrop) -> pd.Series:
    keys = pd.MultiIndex.from_arrays([own, paid.replace("", backdrop.base), rows["date"]])
    codes, found = pd.factorize(keys)
    rates = [backdrop.rate(a, b, day) if a and b else 1.0 for a, b, day in found]
    return pd.Series(np.array(rates)[codes], rows.index)


def _currencies(
    rows: pd.DataFrame, factor: pd.Series, market: pd.Series, backdrop: Backdrop
) -> tuple[pd.Series, pd.Series]:
    """Those of the price and of the value. `factor` is the value over quantity times price."""
    stated = rows["currency"].where(rows["currency"] != "", rows["called"])
    outside = rows["asset"].map(
        {asset: backdrop.currency(asset) for asset in rows["asset"].unique()}
    )
    own = stated.where(stated != "", outside.where(rows["known"], ""))
    exact, said = _near(factor, 1, EXACTLY), rows["paid"].replace("base", backdrop.base or "base")
    # A fund may list prices already converted, and then the market data's may be so too.
    alike = (
        exact
        & (said != "")
        & (rows["currency"] != "")
        & (said != own)
        & _near(rows["price"], market, 0.03)
    )
    own = own.mask(alike & (outside == "") & ~_near(rows["rate"], 1, 0.06), said)

    homes = set(own[exact & (rows["role"] == "position")]) - {""}
    home = homes.pop() if len(homes) == 1 else backdrop.base
    rate = _rates(rows, own, pd.Series(home, rows.index), backdrop)
    foreign = (own != "") & (own != home) & bool(home)
    by_price = (
        ~exact
        & factor.notna()
        & (
            (_near(factor, rate, ROUGHLY) & ((factor - rate).abs() < (factor - 1).abs()))
            | _near(factor, rows["rate"], EXACTLY)
            | _near(factor, 1 / rows["rate"], EXACTLY)
            | (rate.isna() & ~_is_round(factor) & ~rows["future"])
        )
    )
    loose = rows["value"] / (rows["quantity"] * rows["multiplier"].fillna(1) * market)
    by_market = factor.isna() & _near(loose, rate, 0.03) & ~_near(loose, 1, 0.06)
    worth = rows["value"] / rows["weight"].where(
        rows["weight"].abs() > rows["weight"].abs().sum() / 100
    )
    by_weight = _near(
        worth, worth[~foreign].median() if (~foreign & worth.notna()).any() else np.nan, 0.01
    ) & ~_near(rate, 1, 0.03)
    proved = foreign & (by_price | by_market | by_weight)
    if (
        proved.any()
        and not (foreign & exact & (rows["role"] == "position") & ~_near(rate, 1, 0.02)).any()
    ):
        return own, said.where(~said.isin(["", "base"]), home)
    plain = rows["asset"].str.fullmatch(PLAIN_CASH)
    local = (rows["currency"] != "") | exact | (plain & (rows["role"] == "cash"))
    return own, said.where(said != "", own.where(local, "")).replace("base", "")


def _prove(
    rows: pd.DataFrame, portfolio: Portfolio, backdrop: Backdrop, account: Account
) -> _Proof:
    position = rows["role"] == "position"
    market = pd.Series(backdrop.levels(rows["asset"].where(position, "")), rows.index)
    units = rows["quantity"] * rows["multiplier"].where(position).replace(0, np.nan).fillna(1)
    product = (units * rows["price"].where(position)).replace(0, np.nan)
    value, notional = rows["value"], rows["notional"].where(position).replace(0, np.nan)
    factor = (value / product).where(~rows["future"] | (value / product > 0))
    own, paid = _currencies(rows, factor.where(value != 0), market, backdrop)
    rate = _rates(rows, own, paid, backdrop)
    converted = (own != "") & (own != paid.replace("", backdrop.base)) & (rate != 1)
    given = rows["rate"].where(converted & (rows["rate"] > 0))
    guide = rate.fillna(factor)
    given = given.where((np.log(given / guide).abs() <= np.log(given * guide).abs()), 1 / given)
    rate = given.where(_near(given, guide, 2 * ROUGHLY)).fillna(rate)
    rate = factor.where(converted & (_near(factor, rate, ROUGHLY) | rate.isna())).fillna(rate)

    factor = factor.where(_near(factor, 1, EXACTLY), factor / rate)
    by_market = value / (units * market * rate)
    explained = _near(factor, 1, _ACCRUED) | _near(by_market, 1, ROUGHLY)
    whole = explained | _is_round(factor)
    margined = (
        position
        & ~whole
        & (
            rows["future"]
            | (value.abs() < notional.abs() / 5)
            | ((value == 0) & (product.abs() > 1))
        )
    )
    sized = rows["multiplier"] > 0
    stand_in = (units * rows["price"].fillna(market) * rate).where(sized)
    signed = notional.abs() * np.sign(rows["quantity"].fillna(notional))
    exposure = value.mask(margined, signed.fillna(stand_in))
    exposure = exposure.mask(rows["future"] & whole, exposure.abs() * np.sign(units))
    for line in rows.index[margined & value.notna() & exposure.isna() & rows["quantity"].notna()]:
        if portfolio.measure != "quantity":
            raise InputError(
                f"{account.name}, line {line}: the value of '{rows['asset'][line]}' is not its "
                "exposure, as with a future. Add a column of multipliers or of notional values."
            )
    exposure = exposure.fillna(value.where(rows["quantity"].isna()))
    for line in rows.index[factor.notna() & ~whole & ~margined & (not portfolio.measure)]:
        raise InputError(
            f"{account.name}, line {line}: quantity times price is {product[line]:,.10g} for "
            f"'{rows['asset'][line]}', and its value is {value[line]:,.10g}. Add the currency or "
            "multiplier that explains it, or set portfolio.measure to 'quantity' or 'amount'."
        )
    if len(bare := rows["asset"][rows["future"] & position & ~sized & exposure.isna()]):
        message = f"no multiplier is given for {listed(bare)}, so each contract is one unit."
        account.warn("contract-size", f"{message} Add a column of multipliers.", len(bare))
    # The market's price is of another day, so only a gross difference shows another unit.
    unit = own.where(
        ~rows["asset"].isin(list(backdrop.declared)), rows["asset"].map(backdrop.declared)
    )
    minor = unit.map({code: major(code)[1] for code in unit.unique()}) / own.map(
        {code: major(code)[1] for code in own.unique()}
    )
    gap = np.log((exposure / (units * market * minor * rate)).abs().replace(0, np.nan)).abs()
    rescaled = np.log((rows["price"] / market).abs().replace(0, np.nan)).abs() > np.log(30)
    implied = (_is_round(factor) & ~explained) | (margined & ~sized)
    undated = pd.Series(rows["date"].nunique() < 2, rows.index)
    needs_money = (
        position
        & exposure.notna()
        & (
            (implied & ~(gap < ROUGHLY))
            | (undated & (gap > np.log(3)) & (factor.isna() | rescaled))
            | rows["asset"].isin(list(backdrop.unpriced))
        )
    )
    if len(odd := rows["asset"][rescaled & exposure.isna() & (minor == 1) & undated]):
        message = f"the prices of {listed(odd)} are far from those of the market data."
        account.warn(
            "price-units", f"{message} Check their unit, and series.NAME.currency.", len(odd)
        )
    return _Proof(own, paid, rate, units, exposure, needs_money)


def size_positions(
    rows: pd.DataFrame,
    money_first: bool,
    portfolio: Portfolio,
    backdrop: Backdrop,
    account: Account,
) -> tuple[pd.DataFrame, Measure]:
    """The rows with a `size` and its `currency`, and cash against each future's notional."""
    proof = _prove(rows, portfolio, backdrop, account)
    cash = rows["role"] == "cash"
    # The config's currency for a series is the market's to apply. It takes a bare amount as base.
    declared = rows["asset"].isin(list(backdrop.declared)) & (rows["currency"] == "")
    in_base = proof.paid.isin(["", backdrop.base])
    own = proof.own.mask(declared & in_base, "")
    own = own.mask((own == "") & ~in_base & (bool(backdrop.base) or (own != "").any()), proof.paid)
    own = own.mask((own != "") & (own != proof.paid), own.map(lambda code: major(code)[0]))
    local = pd.Series(
        [major(a)[1] / major(b)[1] for a, b in zip(proof.own, own, strict=True)], rows.index
    )
    to_own = (local / proof.rate).where((own != "") & (own != proof.paid), 1.0)
    money = proof.exposure * to_own
    balance = rows["quantity"].where(
        proof.exposure.isna()
        | (
            (to_own != 1)
            & (rows["price"].isna() | _near(rows["quantity"], money, ROUGHLY) | money.isna())
        )
    )
    money = money.mask(cash, balance.fillna(money))
    sizes: dict[Measure, pd.Series] = {
        "amount": money,
        "quantity": proof.units.mask(cash, money),
        "weight": rows["weight"] / np.where(rows["percent"], 100, 1),
    }
    converted = (to_own != 1) & ~cash
    order: list[Measure] = ["quantity", "amount", "weight"]
    if proof.needs_money.any() or (money_first and not converted.any()):
        order = ["amount", "quantity", "weight"]
    measure = portfolio.measure or _first_complete(order, sizes, proof.needs_money.any())
    for line in rows.index[sizes[measure].isna()]:
        if measure != "weight" and pd.notna(proof.exposure[line]) and pd.isna(to_own[line]):
            raise InputError(
                f"{account.name}, line {line}: '{rows['asset'][line]}' is in {own[line]}, and its "
                f"value in {proof.paid[line] or 'the base currency'}. Set currency, and add a "
                "series of their exchange rate to the market data."
            )
        raise InputError(
            f"{account.name}, line {line}: '{rows['asset'][line]}' has no {measure}. Fill it in, "
            "or remove the row."
        )
    if measure != "amount":
        own = own.where(cash | (own == ""), proof.own.where(proof.own != "", own))
        own = own.mask(declared & ~cash, "")
    sized = rows.assign(size=sizes[measure], currency=own)
    if measure == "weight":
        return sized, measure
    lent = (
        ((rows["value"] - proof.exposure) * to_own)
        .where(~cash & (rows["value"].abs() != proof.exposure.abs()), 0)
        .fillna(0)
    )
    if len(whole := rows["asset"][rows["future"] & ~cash & (lent == 0)]) and not portfolio.value:
        message = f"the notional of {listed(whole)} counts as capital. Set value to the net assets."
        account.warn("futures-capital", message, len(whole))
    against = sized[lent != 0].assign(role="cash", asset="", size=lent[lent != 0])
    return pd.concat([sized, against]), measure


def _first_complete(
    order: list[Measure], sizes: dict[Measure, pd.Series], money_only: bool
) -> Measure:
    """The first measure that every row has, else the one that most have."""
    if money_only:
        return "amount"
    return max(order, key=lambda measure: sizes[measure].count())
