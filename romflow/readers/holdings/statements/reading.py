"""Read a holdings file that has a row for each position."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from romflow.config.instruments import Terms
from romflow.config.portfolio import Measure, Portfolio
from romflow.findings import counted, listed
from romflow.readers.containers.sheets import Sheet
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.row_types import hides_a_term
from romflow.readers.holdings.stated import stated_table
from romflow.readers.holdings.statements.conversion import find_conversion
from romflow.readers.holdings.statements.instrument_rows import read_instruments
from romflow.readers.holdings.statements.layout.choosing import (
    Part,
    choose_parts,
    log_other_sections,
)
from romflow.readers.holdings.statements.layout.columns import assign_columns, is_plain
from romflow.readers.holdings.statements.layout.joining import under_their_series, with_securities
from romflow.readers.holdings.statements.layout.roles import HELD, SIZES, Columns
from romflow.readers.holdings.statements.layout.scales import with_scale_of_title
from romflow.readers.holdings.statements.layout.sections import Statement
from romflow.readers.holdings.statements.layout.term_columns import BY_SETTING
from romflow.readers.holdings.statements.ledger import section_rows
from romflow.readers.holdings.statements.lots import mark_lots, mark_repeated_list
from romflow.readers.holdings.statements.matching import (
    check_currency_of_proxied,
    check_identifiers,
)
from romflow.readers.holdings.statements.notionals import settle_notionals
from romflow.readers.holdings.statements.rows import REMARK, SHIFTED, is_plain_cash
from romflow.readers.holdings.statements.sizes import size_plain_list, size_positions, with_products
from romflow.readers.holdings.statements.stated_figures import stated_figures
from romflow.readers.holdings.statements.totals import check_totals, mark_subtotals
from romflow.readers.numbers import Style, decide_decimal, evident_decimal
from romflow.readers.read_log import ReadLog, column_name
from romflow.readers.text import any_filled, fold, tokens
from romflow.readers.vocabulary import mentions
from romkernels.errors import InputError, suggest

_LARGE_REMAINDER = 0.1
_STARTS_AND_PUTS = {
    "start",
    "effective",
    "eff",
    "fwd",
    "put",
    "putable",
    "puttable",
    "tender",
    "demand",
}


@dataclass(frozen=True)
class StatementRead:
    shares: pd.DataFrame
    """The shares and the cash, as rows of `asset`, `size`, `date`, `currency` and `groups`."""
    measure: Measure
    states_its_measure: bool
    instruments: list[tuple[pd.Timestamp, Terms]]
    stated: pd.DataFrame


def read_statement(
    sheet: Sheet, statement: Statement, portfolio: Portfolio, reference: ReferenceData, log: ReadLog
) -> StatementRead:
    """Read the positions, the cash and the instruments of a statement's sections."""
    style = _style(sheet, statement, portfolio)
    _refuse_unknown_headers(statement, portfolio, log.name)
    sections = [
        with_securities(
            under_their_series(replace(section, sheet_title=sheet.title), reference),
            reference,
            style.decimal,
        )
        for section in statement.sections
    ]
    sections = [with_scale_of_title(each, statement, portfolio, log) for each in sections]
    parts = [Part(s, assign_columns(s, style, portfolio, reference, log)) for s in sections]
    held, if_cash = choose_parts(parts, portfolio, log)
    entered = []
    for place, part in enumerate(parts):
        certain = part in held
        if certain or part in if_cash:
            own = section_rows(part.section, part.columns, style, portfolio, reference, log)
            if certain or ("cash" in set(own["role"]) and "position" not in set(own["role"])):
                entered.append((part, own.assign(section=place)))
    rows = pd.concat([own for _, own in entered]) if len(entered) > 1 else entered[0][1]
    used = [part for part, _ in entered]
    _settle_dates(rows, used, portfolio, log)
    mark_repeated_list(rows, portfolio, log)
    mark_lots(rows, portfolio, log)
    if count := int((rows["role"] == "lot").sum()):
        log.note(
            "lots", f"passed over {counted(count, 'lot')} of positions that count once.", count
        )
    mark_subtotals(rows)
    unnamed = rows[~rows["asset"].astype(bool) & (rows["role"] == "position")]
    # An instrument's terms describe it.
    unnamed = unnamed.loc[[not (each and each.has_terms) for each in unnamed["evidence"]]]
    is_sized = unnamed[SIZES].fillna(0).any(axis=1)
    rows.loc[unnamed.index[~is_sized], ["role", "reason"]] = "note", "no name and no size"
    if is_sized.any():
        line = is_sized.idxmax()
        raise InputError(
            f"{log.name}, line {line}: the asset is not named. Fill it in, or remove the row."
        )
    others = [part for part in parts if part not in used]
    balance = log_other_sections(others, statement.loose, rows, style, bool(portfolio.table), log)
    check_totals(rows, log)
    for part in used:
        _log_columns(part, rows, portfolio, log)
    if len(remarks := rows.index[rows["reason"] == REMARK]):
        message = f"passed over line {listed(remarks)}, with a number but no price or value."
        log.warn("stray-rows", message, len(remarks))
    is_kept = rows["role"].isin(HELD)
    _log_rows(rows.loc[~is_kept | rows["evidence"].isna(), ["role", "reason"]], log)
    if not is_kept.any():
        raise InputError(f"{log.name}: the table has no rows. Check that the file is complete.")
    rows = rows if is_kept.all() else rows[is_kept]
    check_identifiers(rows, log)
    check_currency_of_proxied(rows, reference, log)
    money_first = all(part.columns.money_first for part in used if part in held)
    read = _sized(rows, money_first, portfolio, reference, log)
    sized = read.shares
    if balance and read.measure != "weight":
        log.note("stated-cash", f"added cash of {balance:,.10g}, which makes up a stated total.")
        added = rows[:1].assign(role="cash", asset="", size=balance, groups=[{}])
        sized = pd.concat([sized, added.assign(currency=next(iter(sized["currency"]), ""))])
    return replace(
        read,
        shares=_name_cash(sized.reset_index(drop=True), reference, log),
        states_its_measure=read.states_its_measure or any(any(p.section.labels) for p in used),
    )


def _sized(
    rows: pd.DataFrame,
    money_first: bool,
    portfolio: Portfolio,
    reference: ReferenceData,
    log: ReadLog,
) -> StatementRead:
    """Give the held rows their sizes or their terms."""
    if (rows["weight"].dropna() == 0).all() and rows[["quantity", "value"]].notna().any(axis=None):
        rows = rows.assign(weight=np.nan)
    is_share, is_percent = rows["evidence"].isna(), bool(rows["percent"].any())
    plain = size_plain_list(rows if is_share.all() else rows[is_share], portfolio, reference)
    if plain and is_share.all() and not any_filled(rows["identifier"]):
        return StatementRead(*plain, is_percent, [], stated_table())
    if not (plain and is_share.all()) and not is_percent and rows["weight"].notna().any():
        sums = rows.groupby("date", dropna=False)["weight"].sum()
        rows = rows.assign(percent=bool(np.allclose(sums, 100, atol=1)))
        plain = size_plain_list(rows[is_share], portfolio, reference)
    rows = with_products(rows, reference)
    quiet = ReadLog(log.name) if plain else log
    conversion = find_conversion(rows, portfolio.value_currency, reference, quiet)
    rows = settle_notionals(rows, conversion, reference)
    shares, measure = plain or size_positions(
        rows[is_share], conversion[is_share], money_first, portfolio, reference, log
    )
    terms, readings = [], pd.Series(dtype=object)
    if not is_share.all():
        found = read_instruments(rows, conversion, portfolio, reference, log)
        terms, readings = found.terms, found.readings
        added = found.shares[found.shares["size"] == 0] if measure == "weight" else found.shares
        shares = pd.concat([shares, added]) if len(added) else shares
    stated = stated_figures(rows, conversion, readings, reference)
    _warn_of_other_assets(rows, stated, log)
    return StatementRead(shares, measure, is_percent, terms, stated)


def _warn_of_other_assets(rows: pd.DataFrame, stated: pd.DataFrame, log: ReadLog) -> None:
    """A large remainder that is held as cash may stand for positions that the file leaves out."""
    cash = rows.loc[rows["role"] == "cash", "asset"]
    lines = [line for line, name in cash.items() if mentions(name, "cells.accruals")]
    whole = stated["value"].sum()
    rest = stated.loc[stated["line"].isin(lines), "value"].sum() if lines else 0.0
    if whole > 0 and rest > _LARGE_REMAINDER * whole:
        log.warn(
            "other-assets",
            f"{listed(map(repr, cash[lines].unique()))} is {rest / whole:.0%} of the total, and is "
            "held as cash. Check that the file lists all the positions.",
        )


def _log_rows(rows: pd.DataFrame, log: ReadLog) -> None:
    for (role, reason), lines in rows.groupby(["role", "reason"], sort=False).groups.items():
        log.lines(lines.to_numpy(), role.removeprefix("sub"), reason)


def _style(sheet: Sheet, statement: Statement, portfolio: Portfolio) -> Style:
    """One decimal mark for the whole file, from every cell that is a number."""
    grids = [section.grid for section in statement.sections]
    cells = np.concatenate([g.written.to_numpy(dtype=object)[g.number & ~g.known] for g in grids])
    decimal = (
        portfolio.decimal
        or evident_decimal(cells)
        or decide_decimal(pd.DataFrame(cells, dtype=object), sheet.delimiter, sheet.name)
    )
    return Style(decimal, tuple(portfolio.missing or ()))


def _refuse_unknown_headers(statement: Statement, portfolio: Portfolio, name: str) -> None:
    headers = [
        label or str(column + 1)
        for section in statement.sections
        for column, label in enumerate(section.labels)
    ]
    for header in portfolio.columns:
        if fold(header) not in map(fold, headers):
            raise InputError(f"{name}: there is no column '{header}'. {suggest(header, headers)}")


def _settle_dates(
    rows: pd.DataFrame, parts: list[Part], portfolio: Portfolio, log: ReadLog
) -> None:
    """Keep the rows' dates if they are dates of holdings, and drop those of quotes or purchases."""
    columns = ["date", "asset", "contract", "role", "price", "evidence"]
    dated = rows.loc[rows["role"].isin(HELD) & rows["date"].notna(), columns]
    if dated["date"].nunique() < 2:
        rows["date"] = pd.Series(dated["date"].max(), rows.index, "datetime64[us]")
        return
    if portfolio.dates is None and (why := _why_not_holding_dates(dated, parts)):
        log.warn(
            "holding-dates",
            f"every row is taken as held today, since {why}. Set portfolio.dates to 'other' to "
            "confirm it, or to 'holdings' if each date lists the whole portfolio.",
        )
        rows["date"] = pd.Series(pd.NaT, rows.index, "datetime64[us]")
        for part in parts:
            for column in part.columns.all("date"):
                part.columns.assign(column, "note", why)
        return
    undated = rows["role"].isin(HELD) & rows["date"].isna()
    if undated.any():
        raise InputError(f"{log.name}, line {undated.idxmax()}: '' is not a date. Fill it in.")


def _why_not_holding_dates(rows: pd.DataFrame, parts: list[Part]) -> str | None:
    # Rows that are written like the config, or as a symbol, have only dates of holdings.
    plain = [line for line, each in rows["evidence"].dropna().items() if each.is_spelt_out]
    if plain:
        own, rows = rows.loc[plain], rows.drop(plain)
        recurs = (
            own.drop_duplicates(["asset", "contract", "date"])
            .duplicated(["asset", "contract"])
            .any()
        )
        if recurs or rows.loc[rows["role"] == "position", "date"].nunique() < 2:
            return None
    days = rows[["date", "role", "price"]].assign(asset=pd.factorize(rows["asset"])[0])
    days = days.drop_duplicates(["asset", "date"])
    recurring = days["asset"].duplicated().any()
    priced = any(part.columns.all("price", "cost") for part in parts)
    close = rows["date"].max() - rows["date"].min() <= pd.Timedelta(days=5)
    if not recurring and (priced or (close and len(days) > 2)):
        return "no asset is listed on two dates, as with dates of quotes or purchases"
    prices = days[days["role"] == "position"].dropna(subset="price").groupby("asset")["price"]
    repeated = prices.count() > 1
    if (
        repeated.any()
        and (prices.nunique()[repeated] == 1).all()
        and days["date"].nunique() > len(days) / 2
    ):
        return "each asset has one price on all its dates, as with dates of purchases"
    if (
        any(part.columns.all("cost") for part in parts)
        and len(days) > 2
        and days["date"].nunique() > 0.8 * len(days)
        and days["asset"].nunique() > 1
    ):
        return "the rows have a cost and a date each, as purchases do"
    return None


def _log_columns(part: Part, rows: pd.DataFrame, portfolio: Portfolio, log: ReadLog) -> None:
    columns, section = part.columns, part.section
    shown = {"name": "label", "side or label": "label", "cost": "note", "second value": "value"}
    shown |= {"rate": "exchange rate", "value currency": "currency", "size": "term"}
    log.columns(
        columns.labels,
        {c: (shown.get(role, role), why) for c, (role, why) in columns.roles.items()},
    )
    log.lines(filter(None, [section.header_line]), "header", "it names the columns")
    log.lines(section.heading_lines, "heading", "it names the underlying of the rows below it")
    held = (rows["role"].reindex(section.grid.written.index) == "position").to_numpy()
    _report_rivals(columns, log)
    unknown = columns.all("none")
    # A header such as "Coupon Pct Fixed" may hide a term, which would then take its default.
    is_typed = pd.notna(columns.evidence)
    for column in columns.all("note"):
        numbers = np.nan_to_num(columns.numbers.get(column, np.zeros(len(held))))
        if (
            numbers[is_typed].any()
            and not numbers[held & ~is_typed].any()
            and column not in columns.terms
            and hides_a_term(columns.labels[column])
            and columns.roles[column][1] != BY_SETTING
        ):
            unknown.append(column)
    for column in unknown:
        values, name = columns.numbers[column][held], column_name(columns.labels, column)
        if (
            not columns.labels[column]
            and any(columns.labels)
            and column
            and np.isfinite(values).any()
        ):
            at = np.flatnonzero(held & np.isfinite(columns.numbers[column]))[0]
            raise InputError(
                f"{log.name}, line {section.grid.lines[at]}: '{section.grid.text[at, column]}' "
                "stands in a column without a header. Name the column, or put numbers that hold "
                "the delimiter in quotes."
            )
        sizes = values[np.isfinite(values) & (values != 1)]
        like_contracts = (
            len(sizes)
            and len(sizes) < len(values)
            and (sizes % 5 == 0).all()
            and (sizes >= 10).all()
        )
        if like_contracts and columns.all("quantity") and not columns.all("value", "multiplier"):
            raise InputError(
                f"{log.name}: the column {name} could hold contract sizes. Set "
                f'portfolio.columns."{columns.labels[column] or column + 1}" to '
                "'multiplier' or 'note'."
            )
    if unknown:
        names = listed(column_name(columns.labels, column) for column in unknown)
        message = (
            f"passed over column {names}, of no known role. Rename it, or set portfolio.columns."
        )
        log.warn("column-roles", message, len(unknown))
    _warn_of_unused_dates(part, log)
    value = columns.one("value")
    vague = value is not None and fold(columns.labels[value]) in ("amount", "amounts")
    if vague and columns.all("price") and not columns.all("quantity") and not portfolio.measure:
        raise InputError(
            f"{log.name}: beside a price, '{columns.labels[value or 0]}' could be money or a "
            "number of units. Set portfolio.measure to 'amount' or 'quantity'."
        )


def _warn_of_unused_dates(part: Part, log: ReadLog) -> None:
    """An instrument's start or put under an unknown header would change its risk."""
    columns, grid = part.columns, part.section.grid
    is_typed = pd.notna(columns.evidence)
    unused = [
        repr(columns.labels[column])
        for column in columns.all("note")
        if column not in (*columns.terms, *columns.numbers)
        and columns.roles[column][1] != BY_SETTING
        and grid.filled[is_typed, column].any()
        and not _STARTS_AND_PUTS.isdisjoint(tokens(columns.labels[column]))
    ]
    if unused:
        message = (
            f"passed over the dates under {listed(unused)}. Call a swap's start Effective Date and "
            "a bond's put Put Date, or give the column the role 'note' in portfolio.columns."
        )
        log.warn("column-roles", message, len(unused))


def _report_rivals(columns: Columns, log: ReadLog) -> None:
    """Warn or refuse where several columns could each be the size of a position."""
    if not columns.rivals:
        return
    labels = [columns.labels[column] for column in columns.rivals]
    cause = f"{' and '.join(map(repr, labels))} could each be the size of a position"
    remedy = "Give one the role 'quantity' or 'value' in portfolio.columns."
    if any(mentions(label, "cells.short") for label in labels):
        remedy = "Join them in one column, with shorts negative."
    elif is_plain(labels[0]):
        log.warn("column-roles", f"{cause}, and the first was taken. {remedy}")
        return
    raise InputError(f"{log.name}: {cause}. {remedy}")


def _name_cash(rows: pd.DataFrame, reference: ReferenceData, log: ReadLog) -> pd.DataFrame:
    """Call every cash row "cash", and mark those whose name changed as `renamed`."""
    if not (cash := rows["role"] == "cash").any():
        return rows.assign(renamed=False)
    renamed = cash & ~(is_plain_cash(rows["asset"]) & ~rows["known"])
    if len(names := rows["asset"][renamed & (rows["asset"] != "")].unique()):
        guessed = rows["reason"][renamed].isin(["each unit is worth one", SHIFTED]).any()
        say = log.warn if guessed else log.note
        say("cash-rows", f"read {listed(map(repr, names))} as cash.", len(names))
    spelled = pd.Series("cash", rows.index, object)
    if reference.find("cash") and renamed.any():
        codes = rows["currency"].replace("", reference.base)
        if (codes[renamed] == "").any():
            raise InputError(f"{log.name}: a series is called like its cash. Set currency.")
        spelled = "cash " + codes
    return rows.assign(asset=rows["asset"].mask(renamed, spelled), renamed=renamed)
