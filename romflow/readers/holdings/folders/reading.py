"""Read a folder of holdings files as if their rows stood in one file with a column of dates."""

from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from romflow.config.portfolio import Measure, Portfolio
from romflow.findings import Finding, counted
from romflow.readers.containers.documents import Document
from romflow.readers.holdings.files import PLAINLY_WEIGHTS, Listing
from romflow.readers.holdings.folders.dating import DatedFile, date_files
from romflow.readers.holdings.folders.outline import Outline, outline_of
from romflow.readers.holdings.folders.stacking import read_stacked
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.workbooks import read_listing
from romflow.readers.read_log import LogEntry, ReadLog
from romkernels.errors import InputError

_FEW = 8
_PLURALS = {"weight": "weights", "amount": "amounts", "quantity": "quantities"}


@dataclass(frozen=True)
class _Batch:
    """Files that were read together, in order of date, or one that was read by itself."""

    files: list[DatedFile]
    listing: Listing

    @property
    def name(self) -> str:
        return self.files[-1].outline.name


def read_folder(
    name: str,
    documents: list[Document],
    portfolio: Portfolio,
    reference: ReferenceData,
    as_of: date | None,
) -> Listing:
    """The rows of all the files, each under its file's date.

    Args:
        name: The folder or the pattern, for messages.
        documents: Its files. Each is the whole portfolio on one date.
        portfolio: The settings, which apply to every file.
        reference: The market data. A file is checked against the prices of its own date.
        as_of: The run's date, or None for that of the last price. Only the warnings of the file
            that is in force then count as today's.
    """
    outlines = [outline_of(document, portfolio, reference) for document in documents]
    if len(outlines) == 1:
        return _read_only_file(outlines[0], portfolio, reference)
    files = date_files(outlines, portfolio)
    _refuse_shared_dates([(each.day, each.outline.name) for each in files if each.day])
    batches = [
        batch for alike in _by_layout(files) for batch in _read_alike(alike, portfolio, reference)
    ]
    _refuse_shared_dates([(day, each.name) for each in batches for day in each.listing.dates])
    batches.sort(key=lambda each: each.listing.dates[-1])
    batches, measure = _in_one_measure(batches, portfolio, reference)
    log = _joint_log(name, batches, _todays_file(batches, portfolio, reference, as_of))
    return replace(Listing.of([each.listing for each in batches], log), measure=measure)


def _read_only_file(outline: Outline, portfolio: Portfolio, reference: ReferenceData) -> Listing:
    """A lone file needs no date, so what would be refused among others is only a warning."""
    listing = read_listing(outline.name, outline.sheets, portfolio, reference)
    if len(listing.dates) > 1:
        return listing
    try:
        (file,) = date_files([outline], portfolio)
        return _read_alone(file, portfolio, reference) if file.day else listing
    except InputError as error:
        listing.log.findings.append(Finding("read", "file-date", "warning", str(error)))
        return listing


def _refuse_shared_dates(dated: list[tuple[pd.Timestamp, str]]) -> None:
    names: dict[pd.Timestamp, str] = {}
    for day, name in dated:
        if day in names:
            raise InputError(
                f"{names[day]} and {name} are both the holdings of {day:%Y-%m-%d}. Remove one, "
                "correct its date, or give a pattern that matches only the other."
            )
        names[day] = name


def _by_layout(files: list[DatedFile]) -> list[list[DatedFile]]:
    """Plain tables with one header together and in order of date, and each other file apart."""
    alike: dict[object, list[DatedFile]] = {}
    for file in sorted(files, key=lambda each: each.day or pd.Timestamp.min):
        table = file.outline.table
        if table and file.day:
            alike.setdefault((table.labels, file.outline.sheets[0].delimiter), []).append(file)
        else:
            alike[file.outline.name] = [file]
    return list(alike.values())


def _read_alike(
    files: list[DatedFile], portfolio: Portfolio, reference: ReferenceData
) -> list[_Batch]:
    """Read files of one layout together where that is possible."""
    if len(files) > 1 and (listing := read_stacked(files, portfolio, reference)):
        return [_Batch(files, listing)]
    # Halving finds a few odd files. If both ends are odd, it is the layout that prevents it.
    ends = files[:2], files[-2:]
    if len(files) <= _FEW or not any(read_stacked(end, portfolio, reference) for end in ends):
        return [_Batch([file], _read_alone(file, portfolio, reference)) for file in files]
    halves = files[: len(files) // 2], files[len(files) // 2 :]
    return [batch for half in halves for batch in _read_alike(half, portfolio, reference)]


def _read_alone(file: DatedFile, portfolio: Portfolio, reference: ReferenceData) -> Listing:
    name, day = file.outline.name, file.day
    settings = portfolio.model_copy(update={"date_order": portfolio.date_order or file.date_order})
    market = reference.up_to(day) if day else reference
    listing = read_listing(name, file.outline.sheets, settings, market)
    own = listing.dates
    if day is None:
        if not own or portfolio.dates == "other":
            raise InputError(
                f"{name}: the date of its holdings is not known. Put a date such as 2024-06-28 in "
                "its name, or give a pattern that leaves it out."
            )
        return listing.on(own[0]) if len(own) == 1 else listing
    if portfolio.dates == "holdings" and own not in ([], [day]):
        return listing.on(own[0]) if len(own) == 1 else listing
    if (others := [each for each in own if each != day]) and portfolio.dates != "other":
        raise InputError(
            f"{name}: it is dated {day:%Y-%m-%d}, and has rows of {others[0]:%Y-%m-%d}. Set "
            "portfolio.dates to 'other' to go by its name, or to 'holdings' if each of its dates "
            "lists the whole portfolio."
        )
    log = listing.log
    log.entries.append(LogEntry(log.name, "the file", f"holdings of {day:%Y-%m-%d}", file.reason))
    if file.warning:
        log.warn("file-date", file.warning)
    return listing.on(day)


def _in_one_measure(
    batches: list[_Batch], portfolio: Portfolio, reference: ReferenceData
) -> tuple[list[_Batch], Measure]:
    """The batches with the measure that they share. Files that differ in it are refused."""
    with_shares = [each for each in batches if each.listing.has_shares]
    with_cash = [each for each in batches if len(each.listing.shares)]
    leading = with_shares or with_cash or batches
    # Where one date's quantities would mislead, a file of several dates is all read as amounts.
    model = next((each for each in leading if each.listing.measure == "amount"), leading[-1])
    measure, settled = model.listing.measure, []
    for batch in batches:
        own = batch.listing.measure
        in_money = "weight" not in (own, measure)
        fits_any = not len(batch.listing.shares) or (in_money and not batch.listing.has_shares)
        if own == measure or fits_any:
            settled.append(batch)
        elif in_money and _has_both_sizes(batch.listing) and _has_both_sizes(model.listing):
            as_amounts = portfolio.model_copy(update={"measure": measure})
            settled += _read_alike(batch.files, as_amounts, reference)
        else:
            raise InputError(
                f"{batch.name} holds {_PLURALS[own]}, and {model.name} holds {_PLURALS[measure]}. "
                "Give every file the same one of them."
            )
    if measure == "weight":
        _refuse_unscaled_percent(settled)
    return settled, measure


def _has_both_sizes(listing: Listing) -> bool:
    return {"quantity", "value"} <= {entry.role for entry in listing.log.entries}


def _refuse_unscaled_percent(batches: list[_Batch]) -> None:
    """Weights that miss 100 are read as fractions, which is wrong if other files are in percent."""
    scaled = [
        batch.name
        for batch in batches
        if any(finding.rule == "percent-weights" for finding in batch.listing.log.findings)
    ]
    if not scaled:
        return
    for batch in batches:
        shares = batch.listing.shares
        gross = shares["size"].abs().groupby(shares["date"]).sum()
        if batch.name not in scaled and gross.max() > PLAINLY_WEIGHTS:
            names = {file.day: file.outline.name for file in batch.files}
            raise InputError(
                f"{names.get(gross.idxmax(), batch.name)}: its weights do not sum to 100, and "
                f"those of {scaled[-1]} do. Add what is missing, or write % in every file's header."
            )


def _todays_file(
    batches: list[_Batch], portfolio: Portfolio, reference: ReferenceData, as_of: date | None
) -> ReadLog:
    """The log of the file that the latest figures rest on, read by itself for its own lines."""
    today = pd.Timestamp(as_of or pd.Timestamp.max.date())
    if len(reference.prices):
        today = min(today, reference.prices.index[-1])
    dated = {day: batch for batch in batches for day in batch.listing.dates}
    if today not in dated and today.day_of_week == 4:
        today += pd.Timedelta(days=2)  # The weekend's holdings count for Friday.
    day = max((each for each in dated if each <= today), default=min(dated))
    batch = dated[day]
    if len(batch.files) == 1:
        return batch.listing.log
    file = next(each for each in batch.files if each.day == day)
    try:
        return _read_alone(file, portfolio, reference).log
    except InputError:
        # The other files have settled what this one leaves open, such as its decimal mark.
        return batch.listing.log


def _joint_log(name: str, batches: list[_Batch], today: ReadLog) -> ReadLog:
    """Today's findings, and for each rule one finding on all the files of other dates."""
    logs = [each.listing.log for each in reversed(batches) if each.listing.log is not today]
    for batch in reversed(batches):
        if len(batch.files) > 1:
            for file in reversed(batch.files):
                if file.warning:
                    logs.append(ReadLog(file.outline.name))
                    logs[-1].warn("file-date", file.warning)
    said = {_gist(finding, today) for finding in today.findings}
    others: dict[tuple[str, str], list[Finding]] = {}
    for log in logs:
        for finding in log.findings:
            if _gist(finding, log) not in said:
                others.setdefault((finding.rule, finding.severity), []).append(finding)
    findings = list(today.findings)
    for latest, *earlier in others.values():
        more = f" ({counted(len(earlier), 'more case')} in other files.)" if earlier else ""
        findings.append(replace(latest, message=latest.message + more, today=False))
    return ReadLog(name, [entry for log in (today, *logs) for entry in log.entries], findings)


def _gist(finding: Finding, log: ReadLog) -> str:
    """What a finding says, apart from its file. Names that differ from headers are one matter."""
    return finding.rule if finding.rule == "file-date" else finding.message.removeprefix(log.name)
