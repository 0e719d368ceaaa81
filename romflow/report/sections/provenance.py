"""The quality of the data, and what is needed to repeat the run."""

import json
from collections.abc import Collection, Iterable

from romflow.config.operations import flatten
from romflow.findings import Finding, counted
from romflow.formats import setting
from romflow.readers.market.datasets import DATASETS
from romflow.report.page import Page
from romflow.report.rendering.blocks import Block, Cell, Fold, Section, Table, Text, table


def findings_table(findings: Iterable[Finding], title: str = "Warnings and notes") -> Table:
    columns: dict[str, Cell] = {
        "Level": lambda r: Text("warning", "caution") if r.severity == "warning" else r.severity,
        "Rule": lambda r: r.rule,
        "Count": lambda r: f"{r.count:,}",
        "Finding": lambda r: r.message,
    }
    ordered = sorted(findings, key=lambda finding: finding.severity, reverse=True)
    return table(title, ordered, columns)


def findings_tables(findings: Collection[Finding]) -> list[Block]:
    titles = {True: "On today's figures", False: "On the backtest's older history"}
    parts = {title: [f for f in findings if f.today == today] for today, title in titles.items()}
    return [findings_table(own, title) for title, own in parts.items() if own]


def quality(page: Page) -> Section:
    said = [finding for finding in page.findings if finding.severity != "passed"]
    rules = dict.fromkeys(each.rule for each in page.findings if each.severity == "passed")
    kept = (
        f"Great Expectations found {counted(len(rules), 'rule')} met in full: {', '.join(rules)}."
    )
    return Section("Data quality", [*findings_tables(said), Text(kept)])


def repeat(page: Page) -> Section:
    run, files = page.run.row, page.run.select("files")
    files = files[files["portfolio"].isna() | (files["portfolio"] == page.portfolio)]
    files = files[files["file"].map(page.scope.shows_file).astype(bool)]
    stored, used = page.run.settings, page.config.models
    own = {name: book for name, book in stored["portfolios"].items() if name == page.portfolio}
    options = {model: each for model, each in stored["options"].items() if model in used}
    settings = flatten(stored | {"portfolios": own, "options": options, "folder": None})
    config = [[key, setting(value)] for key, value in settings.items() if value is not None]
    config = [row for row in config if page.scope.shows_setting(*row)]
    facts = [
        ["Run", run["run_id"]],
        ["Started", f"{run['started_at']:%Y-%m-%d %H:%M:%S} UTC"],
        ["Seed", str(run["seed"])],
        ["Hash of the data as read", run["input_hash"]],
        ["Versions", ", ".join(f"{k} {v}" for k, v in json.loads(run["versions"]).items())],
    ]
    hashes = table("Input files", files, {"File": lambda r: r.file, "SHA-256": lambda r: r.sha256})
    return Section(
        "Repeat this run",
        [
            Text(f"The store keeps this run's inputs. To repeat it: romflow rerun {run['run_id']}"),
            Table("The run", ["Item", "Value"], facts),
            hashes if len(files) <= 10 else Fold("Input files", [hashes]),
            Fold("Config", [Table("Settings", ["Key", "Value"], config)]),
            *(Text(DATASETS[name].credit) for name in files["file"] if name in DATASETS),
        ],
    )
