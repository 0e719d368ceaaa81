"""The summary and the report show the stored figures, each under its own name and sign."""

import json

import pytest

from romflow.report.page import Page, StoredRun
from romflow.report.rendering.blocks import Chart, Table
from romflow.report.sections import change, headline
from romflow.report.summary import summarise
from tests.released import daily_runs, unpack_store

# The 99% VaR and ES in euros on the second day, by rom-filtered.
FIGURES = {"fund": ("29,687", "38,541"), "treasury": ("12,927", "15,968")}


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A session on a released store, and the id of its second day's run."""
    monkeypatch.chdir(tmp_path)
    store = unpack_store(4)
    run_id = daily_runs(store)[1]
    with store.write() as db:
        yield db, run_id


def first_table(blocks):
    """Its rows by their first cell, each as text by header."""
    table = next(block for block in blocks if isinstance(block, Table))
    return {str(row[0]): dict(zip(table.header, map(str, row), strict=True)) for row in table.rows}


def test_the_summary_of_one_portfolio_gives_var_and_es_in_percent_and_in_money(stored):
    db, run_id = stored
    without_treasury = json.dumps({"portfolios": {"treasury": None}})
    db.execute("UPDATE _runs SET config = json_merge_patch(config, ?)", [without_treasury])
    shown = first_table(summarise(db, run_id))
    latest = db.execute(
        "SELECT model, var, es FROM latest WHERE run_id = ? AND portfolio = 'fund'", [run_id]
    ).fetchall()
    assert list(shown) == ["rom-filtered", "historical"]
    for model, var, es in latest:
        assert shown[model]["VaR"] == f"{var:.3%}"
        assert shown[model]["ES"] == f"{es:.3%}"
        assert shown[model]["VaR, EUR"] == f"{2_000_000 * var:,.0f}"
        assert shown[model]["ES, EUR"] == f"{2_000_000 * es:,.0f}"


def test_the_summary_of_several_portfolios_gives_each_its_figures_and_its_change(stored):
    shown = first_table(summarise(*stored))
    assert {name: (row["VaR, money"], row["ES, money"]) for name, row in shown.items()} == FIGURES
    assert (shown["fund"]["Change"], shown["treasury"]["Change"]) == ("+9%", "-2%")


@pytest.mark.parametrize("portfolio", FIGURES)
def test_the_first_screen_gives_var_and_es_in_money(stored, portfolio):
    cards = headline.cards(Page(StoredRun(*stored), portfolio)).cards
    shown = {card.label: card.value.text for card in cards}
    var, es = FIGURES[portfolio]
    assert (shown["99% VaR, 1 day"], shown["99% ES, 1 day"]) == (f"{var} EUR", f"{es} EUR")


# The fund's VaR rose from 27,245 as it bought shares, and the treasury's fell from 13,178.
@pytest.mark.parametrize(
    ("portfolio", "total", "market", "positions"),
    [("fund", "+2,442", "-32", "+2,473"), ("treasury", "-251", "-251", "+0")],
)
def test_the_change_in_var_is_todays_less_the_previous(stored, portfolio, total, market, positions):
    card = change.card(Page(StoredRun(*stored), portfolio))
    assert card.value.text == total
    assert list(card.lines) == ["since 2024-06-26", f"market {market}", f"trades {positions}"]


@pytest.mark.parametrize("portfolio", FIGURES)
def test_the_bars_of_the_change_lead_from_the_previous_var_to_todays(stored, portfolio):
    blocks = change.bridges(Page(StoredRun(*stored), portfolio))
    charts = [block for block in blocks if isinstance(block, Chart)]
    assert len(charts) == 1
    for chart in charts:
        before, *causes, today = chart.figure["data"][0]["y"]
        assert today == pytest.approx(float(FIGURES[portfolio][0].replace(",", "")), abs=5)
        assert before + sum(causes) == pytest.approx(today, abs=10)
