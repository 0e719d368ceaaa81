from pathlib import Path

import pytest

from expectations.data_docs import Evidence
from romflow import InputError, load_config
from romflow.api.run.isolation import assemble, is_transient, read_run_inputs, transient_failure
from tests.feeds import feed
from tests.markets import make_prices

PRICES = make_prices(80, 4)
GOOD = {"one": {"weights": {"A000": 1}}, "two": {"weights": {"A001": 1}}}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = PRICES.copy()
    prices.iloc[40, 3] = -1
    prices.to_csv("p.csv")
    Path("garbled.csv").write_text("asset,weight\nA000,n.q.\n")


def run_inputs(portfolios, **settings):
    return read_run_inputs(
        load_config("p.csv", {"window": 30, "portfolios": portfolios} | settings)
    )


def test_each_kind_of_bad_portfolio_is_found_among_good_ones():
    option = {"underlying": "NONE", "type": "call", "strike": 1, "expiry": "2030-01-01"}
    bad = {
        "missing": ("nowhere.csv", "no such file"),
        "garbled": ("garbled.csv", "garbled.csv"),
        "unknown": ({"weights": {"ZZZ": 1}}, "'ZZZ'"),
        "negative": ({"weights": {"A003": 1}}, "'A003'"),
        "option": ({"options": [option | {"quantity": 1, "volatility": 0.2}]}, "'NONE'"),
    }
    found = run_inputs(
        {"one": GOOD["one"]} | {name: book for name, (book, _) in bad.items()} | GOOD
    )
    assembly = assemble(found)
    assert assembly.names == list(found.config.books) == list(found.inputs.holdings) == list(GOOD)
    assert found.failures.keys() == bad.keys()
    assert all(words in str(found.failures[name]) for name, (_, words) in bad.items())


def test_a_fault_of_all_is_the_runs_own():
    with pytest.raises(InputError, match="history is too short"):
        assemble(run_inputs(GOOD, window=200))
    with pytest.raises(InputError, match="garbled"):
        run_inputs({"a": "garbled.csv", "b": "garbled.csv"})


def test_the_market_is_fetched_once_for_all():
    with feed(lambda _: PRICES.to_csv()) as site:
        assert list(run_inputs(GOOD | {"bad": "garbled.csv"}, prices=site.url).failures) == ["bad"]
    assert len(site.requests) == 1


def test_only_what_may_pass_is_waited_for():
    def waits(portfolios, **settings):
        return str(transient_failure(run_inputs(portfolios, **settings)))

    stale = {"schedule.max_age": 0}
    assert "stale" in waits(GOOD, **stale) and "stale" in waits({"one": GOOD["one"]}, **stale)
    assert "late.csv" in waits(GOOD | {"late": "late.csv"})
    assert waits(GOOD) == waits(GOOD | {"bad": "garbled.csv"}) == "None"
    assert waits({"negative": {"weights": {"A003": 1}}}, **stale) == "None"
    with pytest.raises(InputError) as refused:
        run_inputs(GOOD, prices="no/such/folder/p.csv")
    assert not is_transient(refused.value)


def test_a_feed_that_repeats_the_token_does_not_get_it_into_a_message():
    table = PRICES.to_csv() + "2021-01-04,Ech0edT0ken,1,1,1\n"
    with feed(lambda _: table) as site, pytest.raises(InputError, match=r"'\*\*\*' is not"):
        run_inputs(GOOD, prices=f"{site.url}/p.csv?key=Ech0edT0ken")


def test_data_docs_show_a_failed_portfolios_error_as_text():
    evidence = Evidence()
    assemble(run_inputs(GOOD | {"b": {"weights": {"<b>Z": 1}}}), evidence.suites())
    page = evidence.page("daily", "RUN")
    assert "&lt;b&gt;Z" in page and "<b>Z" not in page and "1 unexpected values found" in page
    assert "http" not in page.replace("http-equiv", "")
