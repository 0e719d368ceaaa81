import importlib
import re
import tomllib
from pathlib import Path

import duckdb
import pytest

from flows.cli import app
from romflow import RunConfig
from romflow.config.reference import reference
from romflow.store.schema import migrate, relations
from romkernels.horizons.methods import SCALINGS
from romkernels.models import MODELS
from romkernels.regulation import RULES
from tests.plugin_package import leaving_no_plugins

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]
KERNELS = ("rom", "backtests", "horizons", "factors", "instruments", "simulation", "stress")


def text(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def missing(names, page):
    return [name for name in names if not re.search(rf"`(\w+[. ])?{name}[` ]", text(page))]


def test_the_config_page_is_current():
    assert text("config") == reference()


@pytest.mark.parametrize(
    "module",
    [
        "romkernels",
        *(f"romkernels.{name}" for name in KERNELS),
        "romflow",
        "romflow.plugins",
        "romflow.testing",
        "flows",
    ],
)
def test_every_public_name_is_documented(module):
    assert not missing(importlib.import_module(module).__all__, "python")


def test_every_command_method_and_view_is_documented(tmp_path):
    commands = [c.name or c.callback.__name__.replace("_", "-") for c in app.registered_commands]
    assert not missing(commands, "commands")
    assert not missing(MODELS, "models")
    assert not missing(SCALINGS, "horizons")
    assert not missing(RULES, "compliance")
    with duckdb.connect() as db:
        migrate(db, tmp_path)
        assert not missing([name for name in relations(db) if name[0] != "_"], "store")


def test_the_python_example_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", text("python"), re.S)[1], {})
    assert "p_value" in capsys.readouterr().out


@pytest.mark.parametrize("page", ["tutorial", "plugins"])
def test_a_pages_blocks_run_in_order(page, tmp_path, monkeypatch):
    """The blocks check their own figures."""
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", text(page), re.S)
    with leaving_no_plugins():
        exec("\n".join(blocks), {"__name__": page})
    assert len(blocks) > 3 and not list(tmp_path.iterdir())


def test_the_config_examples_are_valid():
    pages = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    examples = re.findall(r"```toml\n(.*?)```", pages, re.S)
    assert examples
    for example in examples:
        RunConfig.model_validate({"prices": "prices.csv"} | tomllib.loads(example))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", t.lower().replace(" ", "-")) for t in titles]
