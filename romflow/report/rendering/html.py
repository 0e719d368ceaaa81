"""Sections as an HTML page that loads nothing from the network."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from html import escape
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup
from pydantic_core import to_json

from romflow.report.rendering.blocks import Section, Table, Text

_SCRIPT = "<!-- plotly -->"
_LONG_CELL = 40


def plotly_name() -> str:
    return f"plotly-{version('plotly')}.min.js"


@cache
def plotly_script() -> str:
    return files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")


def _text(item: str | Text) -> str:
    if isinstance(item, str):
        return escape(item)
    if item.link:
        return f'<a href="{escape(item.link)}">{escape(str(item))}</a>'
    return f'<span class="{item.tone}">{escape(str(item))}</span>'


def _cells(table: Table) -> Markup:
    """A table's head and body as HTML. A template takes ten times as long over many cells."""
    attributes = [' class="n"' if table.is_numeric(c) else "" for c in range(len(table.header))]
    head = "".join(
        f"<th{s}>{escape(name)}</th>" for s, name in zip(attributes, table.header, strict=True)
    )
    body = "\n".join(f"<tr>{''.join(map(_cell, attributes, row))}</tr>" for row in table.rows)
    return Markup(f"<thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody>")


def _cell(attribute: str, item: str | Text) -> str:
    if not attribute and len(str(item)) > _LONG_CELL:
        attribute = ' class="long"'
    return f"<td{attribute}>{_text(item)}</td>"


def _json(figure: dict[str, Any]) -> Markup:
    """A figure as JSON, escaped so that no name in it can close its script element."""
    return Markup(to_json(figure, inf_nan_mode="null").decode().replace("<", "\\u003c"))


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("romflow.report.rendering"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters.update(text=lambda item: Markup(_text(item)), cells=_cells, json=_json)
    return environment.get_template("page.html")


def render(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    """A page that is complete in itself."""
    return with_script(render_bare(title, subtitle, sections))


def render_bare(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    """A page that still needs `with_script`."""
    shown = [section for section in sections if section.blocks]
    return _template().render(title=title, subtitle=subtitle, sections=shown)


def with_script(page: str, file: str | None = None) -> str:
    """Add the chart library to a page that has charts: a link to `file`, or else the whole text."""
    if 'class="chart"' not in page:
        return page.replace(_SCRIPT, "")
    return page.replace(
        _SCRIPT,
        f'<script src="{file}"></script>' if file else f"<script>{plotly_script()}</script>",
    )


@contextmanager
def staged_files() -> Iterator["Stage"]:
    """Files that replace their old versions together, and only if the block succeeds."""
    stage = Stage()
    try:
        yield stage
        for path, draft in stage.drafts.items():
            draft.replace(path)
    finally:
        for draft in stage.drafts.values():
            draft.unlink(missing_ok=True)


class Stage:
    """Drafts of files, each beside the path that it will replace. `staged_files` makes one."""

    def __init__(self) -> None:
        self.drafts: dict[Path, Path] = {}

    def write(self, path: Path, text: str) -> Path:
        path.parent.mkdir(parents=True, exist_ok=True)
        self.drafts[path] = path.with_name(f".{path.name}.{os.getpid()}-{secrets.token_hex(2)}")
        self.drafts[path].write_text(text, encoding="utf-8")
        return path
