"""The compliance page by itself, which needs no store."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from romflow.config.run import RunConfig
from romflow.findings import Finding
from romflow.formats import day
from romflow.report.rendering.blocks import Block, Section, Text
from romflow.report.rendering.html import render_bare, staged_files, with_script
from romflow.report.rendering.paths import RelativePaths
from romflow.report.sections import compliance
from romflow.report.warnings import on_history, on_today, with_owners


@dataclass(frozen=True)
class Assessed:
    portfolio: str
    currency: str | None
    tests: list[Any]
    use: pd.DataFrame
    findings: list[Finding]


def write_compliance_page(
    config: RunConfig, funds: Sequence[Assessed], findings: list[Finding], folder: Path
) -> Path:
    failures: list[Block] = [
        replace(text, text=f"{fund.portfolio}: {text.text}") if len(funds) > 1 else text
        for fund in funds
        for text in compliance.failures(fund.tests)
    ]
    sections = [Section("Summary", failures or [Text("No test is over its limit.", "good")])]
    for fund in funds:
        own = compliance.blocks(fund.tests, fund.use, fund.findings, fund.currency)
        sections.append(Section(fund.portfolio if config.portfolios else "Tests", own))
    others = [each for each in with_owners(findings) if each.stage != "compliance"]
    warnings: list[Block] = [Text(each.message, "caution") for each in on_today(others)]
    warnings += map(Text, on_history(others, "`romflow check` lists them."))
    title = f"Compliance as of {day(max(fund.tests[0].as_of for fund in funds))}"
    subtitle = f"{config.name} · {config.models[0]}, window {config.window:,}, {config.scaling}"
    text = render_bare(title, subtitle, [*sections, Section("Warnings", warnings)])
    with staged_files() as stage:
        short = RelativePaths(config.model_dump(mode="json"))
        return stage.write(folder / "compliance.html", with_script(short(text)))
