"""The output of `romflow check`: how each file was read, and the series and holdings in it."""

from romflow.config.instruments import Terms
from romflow.findings import counted
from romflow.formats import day
from romflow.readers.inputs import Inputs
from romflow.readers.read_log import LogEntry
from romflow.report.rendering.blocks import Block, Table, Text

_MOST_ROWS = 50
_MOST_FILES = 5


def understood(inputs: Inputs) -> list[Block]:
    quotes = inputs.quotes
    dates, rows = quotes.values.index, []
    for name, column in quotes.values.iloc[:, :_MOST_ROWS].items():
        known = column.dropna()
        span = [day(known.index.min()), day(known.index.max()), f"{len(known):,}"]
        rows.append(
            [name, quotes.kinds[name], *span, f"{known.iloc[-1]:.8g}" if len(known) else ""]
        )
    title = f"{len(quotes.kinds):,} series on {counted(len(dates), 'date')}"
    title += f", {day(dates[0])} to {day(dates[-1])}"
    title += f"; the first {_MOST_ROWS}" if len(quotes.kinds) > _MOST_ROWS else ""
    blocks: list[Block] = [
        *_read_log_tables(quotes.log),
        Table(title, ["Series", "Kind", "First", "Last", "Values", "Latest"], rows),
    ]
    for name, holdings in inputs.holdings.items():
        positions = holdings.positions
        blocks += _read_log_tables(holdings.log)
        if not len(positions):
            blocks.append(Text(f"Portfolio {name}: equal weights."))
            continue
        title = f"Portfolio {name}"
        if count := positions["date"].nunique():
            positions = positions[positions["date"] == positions["date"].max()]
            title += f" on {day(positions['date'].max())}, the last of {counted(count, 'date')}"
        held = [
            [row.asset, f"{row.size:,.10g}", row.currency, ", ".join(row.groups.values())]
            for row in positions[:_MOST_ROWS].itertuples()
        ]
        header = ["Asset", holdings.measure.capitalize(), "Currency", "Groups"]
        if positions["size"].any():
            blocks.append(Table(f"{title}: {counted(len(positions), 'position')}", header, held))
        blocks += _instruments_table(holdings.instruments)
    return blocks


def _instruments_table(instruments: list[Terms]) -> list[Block]:
    """The terms that were read for the instruments of the last date. Defaults are not shown."""
    held, rows = [terms for terms in instruments if terms.end is None], []
    for terms in held[:_MOST_ROWS]:
        used = terms.model_dump(exclude_defaults=True, exclude={*Terms.model_fields, "symbol"})
        rows.append([terms.label, terms.type_name, ", ".join(f"{k} {v}" for k, v in used.items())])
    return (
        [Table(counted(len(held), "instrument"), ["Name", "Type", "Terms"], rows)] if rows else []
    )


def _read_log_tables(entries: list[LogEntry]) -> list[Block]:
    """A table for each file. Files whose columns have the same roles share the first one's."""
    files: dict[str, list[LogEntry]] = {}
    for entry in entries:
        files.setdefault(entry.file, []).append(entry)
    alike: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for name, own in files.items():
        columns = tuple((each.part, each.role) for each in own if each.part.startswith("column"))
        alike.setdefault(columns, []).append(name)
    blocks: list[Block] = []
    for first, *others in list(alike.values())[:_MOST_FILES]:
        title = f"How {first} was read"
        title += f", and {counted(len(others), 'more file')} with these columns" if others else ""
        ordered = sorted(files[first], key=lambda entry: entry.part.startswith("line"))
        rows = [[entry.part, entry.role, entry.reason] for entry in ordered]
        blocks.append(Table(title, ["Part", "Role", "Reason"], rows))
    if left := sum(map(len, list(alike.values())[_MOST_FILES:])):
        blocks.append(
            Text(f"Check one of the {counted(left, 'other file')} alone to see its roles.")
        )
    return blocks
