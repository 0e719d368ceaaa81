"""Sections as an HTML page that loads nothing from the network."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from romflow.report.blocks import Section

_SCRIPT = "<!-- plotly -->"


def plotly_name() -> str:
    return f"plotly-{version('plotly')}.min.js"


@cache
def plotly_script() -> str:
    return files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("romflow.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["numeric"] = lambda column, table: table.is_numeric(column)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")


def render(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    """A page that is complete in itself."""
    return with_script(render_bare(title, subtitle, sections))


def render_bare(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    """A page that still needs `with_script`."""
    shown = [section for section in sections if section.blocks]
    return _template().render(title=title, subtitle=subtitle, sections=shown)


def with_script(page: str, file: str | None = None) -> str:
    """Give a page that has charts their library: from the `file` near it, or else in full."""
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
    def __init__(self) -> None:
        self.drafts: dict[Path, Path] = {}

    def write(self, path: Path, text: str) -> Path:
        path.parent.mkdir(parents=True, exist_ok=True)
        self.drafts[path] = path.with_name(f".{path.name}.{os.getpid()}-{secrets.token_hex(2)}")
        self.drafts[path].write_text(text, encoding="utf-8")
        return path
