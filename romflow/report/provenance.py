"""The quality of the data, and what is needed to repeat the run."""

import json

import pandas as pd

from romflow.config.operations import flatten
from romflow.findings import counted
from romflow.formats import setting
from romflow.readers.datasets import DATASETS
from romflow.report.blocks import Block, Fold, Section, Table, Text, table
from romflow.report.page import Page


def findings_table(findings: pd.DataFrame) -> Table:
    columns = {
        "Level": lambda r: Text("warning", "caution") if r.severity == "warning" else r.severity,
        "Rule": lambda r: r.rule,
        "Count": lambda r: f"{r.count:,}",
        "Finding": lambda r: r.message,
    }
    ordered = findings.sort_values("severity", ascending=False, kind="stable")
    return table("Warnings and notes", ordered, columns)


def quality(page: Page) -> Section:
    passed = page.findings["severity"] == "passed"
    rules = page.findings.loc[passed, "rule"].unique()
    blocks: list[Block] = [findings_table(page.findings[~passed])] if not passed.all() else []
    kept = (
        f"Great Expectations found {counted(len(rules), 'rule')} met in full: {', '.join(rules)}."
    )
    return Section("Data quality", [*blocks, Text(kept)])


def repeat(page: Page) -> Section:
    record, files = page.run.record, page.run.select("files")
    files = files[files["portfolio"].isna() | (files["portfolio"] == page.portfolio)]
    settings = flatten(json.loads(record["config"]))
    unused = ("portfolios.", "options.")
    used = (f"portfolios.{page.portfolio}", *(f"options.{model}." for model in page.config.models))
    config = [
        [key, setting(value)]
        for key, value in settings.items()
        if value is not None and (key.startswith(used) or not key.startswith(unused))
    ]
    facts = [
        ["Run", record["run_id"]],
        ["Started", f"{record['started_at']:%Y-%m-%d %H:%M:%S} UTC"],
        ["Seed", str(record["seed"])],
        ["Hash of the data as read", record["input_hash"]],
        ["Versions", ", ".join(f"{k} {v}" for k, v in json.loads(record["versions"]).items())],
    ]
    hashes = table("Input files", files, {"File": lambda r: r.file, "SHA-256": lambda r: r.sha256})
    return Section(
        "Repeat this run",
        [
            Text(
                f"The store keeps this run's inputs. To repeat it: romflow rerun {record['run_id']}"
            ),
            Table("The run", ["Item", "Value"], facts),
            hashes if len(files) <= 10 else Fold("Input files", [hashes]),
            Fold("Config", [Table("Settings", ["Key", "Value"], config)]),
            *(Text(DATASETS[name].credit) for name in files["file"] if name in DATASETS),
        ],
    )
