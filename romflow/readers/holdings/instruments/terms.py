"""Turn each row that is no share into an instrument's terms, or say what it lacks."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from romflow.config.instruments import Terms
from romflow.config.rows import HoldingRow
from romflow.findings import listed
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.identifiers import is_ticker
from romflow.readers.read_log import ReadLog
from romkernels.errors import InputError

_EITHER_ORDER = re.compile(r"(?<![\d/])0?([1-9]|1[0-2])/(?!0?\1/)0?([1-9]|1[0-2])/\d\d")


@dataclass(frozen=True)
class Reading:
    """What became of one row. With neither `terms` nor a `cause`, it stands for cash."""

    terms: Terms | None = None
    cause: str = ""
    """Why it cannot be priced, with a remedy."""

    @property
    def is_held_as_cash(self) -> bool:
        """Whether the row's value is held as cash, as a future's gain or a base-currency leg is."""
        return not self.cause and (self.terms is None or self.terms.value_is_held_as_cash)


def read_terms(rows: pd.DataFrame, reference: ReferenceData, log: ReadLog) -> list[Reading]:
    """A reading for each of the ledger's rows, which have their money in their `own` currency."""
    readings, doubts = [], dict[str, dict[str, None]]()
    for row in rows.itertuples():
        kind, assumptions = row.evidence.type, list[str]()
        try:
            if kind.terms is None:
                raise InputError(f"romflow cannot price a holding of the type {kind.name} yet.")
            readings.append(Reading(_terms_of(row, kind.terms, reference, assumptions)))
        except InputError as error:
            readings.append(Reading(cause=str(error)))
            continue
        for assumption in assumptions:
            terms = readings[-1].terms
            doubts.setdefault(assumption, {})[terms.label if terms else row.asset] = None
    for assumption, names in doubts.items():
        log.warn_of(names, "assumed-terms", f"{listed(names)}: {assumption}")
    return readings


def _terms_of(
    row: Any, kind: type[Terms], reference: ReferenceData, assumptions: list[str]
) -> Terms | None:
    evidence = row.evidence
    given = HoldingRow(
        name=row.asset,
        descriptions=row.descriptions,
        terms=dict(evidence.type.implied) | row.terms,
        labels=row.groups,
        is_explicit=evidence.is_explicit,
        quantity=row.quantity_as_written,
        price=row.price,
        multiplier=row.multiplier,
        value=row.own_value,
        notional=row.own_notional,
        currency=row.own,
        day=row.day,
        market=reference,
        assumptions=assumptions,
    )
    kind = kind.type_for_row(given)
    if (found := kind.terms_in_row(given)) is None:
        return None
    is_described = "maturity" in evidence.type.implied and "maturity" not in row.terms
    is_american = (row.own or reference.base) in ("USD", "")
    if is_described and not is_american and any(map(_EITHER_ORDER.search, row.descriptions)):
        assumptions.append(
            "the date in its description is read with the month first. Add a column of maturities."
        )
    if kind.size_key not in found and kind.model_fields[kind.size_key].is_required():
        raise InputError(f"it is a {kind.type_name} without a size. Give its quantity.")
    # A vendor's sign only repeats the side of a swap.
    is_signed = evidence.is_explicit or "side" not in kind.model_fields
    if row.is_short and is_signed and isinstance(size := found.get(kind.size_key), float):
        found[kind.size_key] = -abs(size)
    usual = {"name": None if "symbol" in found else row.asset or None, "groups": row.groups}
    if row.currency and evidence.is_spelt_out:
        usual["currency"] = row.currency
    terms = kind.parse({key: value for key, value in (usual | found).items() if value is not None})
    _require_market(terms, reference)
    is_shared = row.known or row.shares_its_name
    if terms.name and is_shared and not evidence.is_explicit and kind.family == "security":
        # An issuer's ticker names none of its bonds.
        if row.identifier and is_ticker(row.asset):
            return terms.model_copy(update={"name": row.identifier})
        if row.shares_its_name:
            name = row.identifier or f"{row.asset} {terms.description()}"
            return terms.model_copy(update={"name": name})
    return terms


def _require_market(terms: Terms, reference: ReferenceData) -> None:
    for name, role in terms.references.items():
        if not reference.has(name, role):
            raise InputError(
                f"it needs '{name}' as its {role}, which is not in the data or the config."
            )
    for code in terms.currencies:
        if reference.base and pd.isna(reference.rate(code, reference.base)):
            raise InputError(
                f"there is no exchange rate of {code}. Add a series named {code}{reference.base}."
            )
