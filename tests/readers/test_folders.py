"""A file for each date is the same as one dated file. The truth is quantities times prices."""

from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from romflow import Analysis, InputError, load_config
from romflow.api.run.isolation import is_transient, read_run_inputs, transient_failure
from romflow.config.portfolio import Portfolio
from romflow.readers.holdings.reading import read_holdings
from romflow.readers.holdings.reference_data import ReferenceData
from tests.desk import historical_var, noise, walk

pytestmark = pytest.mark.filterwarnings("ignore::romflow.RiskWarning")

PRICES = pd.DataFrame({"AAA": walk(1), "BBB": walk(2, 50), "EURUSD": walk(3, 1.5, 0.02)})
PRICES["10Y"] = 4 + 0.03 * noise(4).cumsum()
MARKET = {"window": 250, "model": "historical", "currency": "USD"}
MARKET |= {"curves": {"GOV": {"series": ["10Y"], "quotes": "zero"}}}
HELD = "asset,quantity\nAAA,100\nBBB,200\n"
DAYS = [f"{day:%Y-%m-%d}" for day in PRICES.index[-12:]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("h").mkdir()


def write(files):
    for name, text in files.items():
        Path("h", name).parent.mkdir(parents=True, exist_ok=True)
        Path("h", name).write_text(text)


def read(files, source="h", **settings):
    write(files)
    reference = ReferenceData(PRICES.columns, PRICES, base="USD")
    return read_holdings(Portfolio(file=source, **settings), PRICES.columns, None, reference)


def dates(holdings):
    return [f"{day:%Y-%m-%d}" for day in holdings.positions["date"].unique()]


def warnings(holdings):
    return [(f.rule, f.today) for f in holdings.findings if f.severity == "warning"]


def dated(day):
    return f"date,asset,quantity\n{day},AAA,100\n{day},BBB,200\n"


@pytest.mark.parametrize(
    "form",
    [
        *("fund_%Y%m%d", "%Y-%m-%d", "holdings_%d-%m-%Y", "%d%b%Y", "fund%d%b%y", "%Y_%m_%d"),
        *("%m-%d-%Y", "%d.%m.%Y", "%d%m%Y", "%m%d%Y", "Fund %B %d, %Y", "%Y-%b-%d", "%d-%m-%y"),
        *("U1234567_%Y%m%d", "20120415_%Y%m%d", "%Y%m%d_12345678", "acct_12_%Y_%m_%d"),
        *("%Y%m%d1830", "%Y-%m-%dT183000", "Target 2030 %d %b %Y", "2001_%d-%m-%Y_v2"),
        *("%Y-%m-%d/holdings", "%Y/%m/%d/holdings"),
    ],
)
def test_a_date_in_a_name(form):
    days = ["2024-05-03", "2024-06-27", "2024-06-28"]
    files = {f"{pd.Timestamp(day):{form}}.csv": HELD for day in days}
    assert dates(read(files, "h/" + "*/" * form.count("/") + "*.csv")) == days


@pytest.mark.parametrize("form", ["%Y-%m", "fund_%Y%m", "%b%Y", "20120415_%m-%Y", "%Y %B"])
def test_a_month_in_a_name_is_its_last_day(form):
    days = ["2024-02-29", "2024-06-30"]
    assert dates(read({f"{pd.Timestamp(day):{form}}.csv": HELD for day in days})) == days


@pytest.mark.parametrize(
    "title",
    [
        "Holdings as of %d %b %Y",
        'Inception Date,"May 15, 2000"\nFund Holdings as of,"%b %d, %Y"',
        "Printed on 2024-07-03\nValuation date:,%d/%m/%Y",
        "Positions %Y-%m-%d",
        "Ticker,FUND\nAs of,%Y-%m-%d",
    ],
)
def test_a_date_above_the_table(title):
    days = {"b.csv": "2024-06-03", "a.csv": "2024-06-28"}
    files = {name: f"{pd.Timestamp(day):{title}}\n\n{HELD}" for name, day in days.items()}
    assert dates(read(files)) == list(days.values())


def test_workbooks_beside_text_files_and_an_open_workbooks_lock():
    for day in DAYS[:2]:
        pd.DataFrame({"asset": ["AAA"], "quantity": [7]}).to_excel(f"h/{day}.xlsx", index=False)
    held = read({f"{DAYS[2]}.csv": HELD, f"~${DAYS[0]}.xlsx": "locked"}, "h/*")
    assert (dates(held), held.positions["size"].tolist()) == (DAYS[:3], [7, 7, 100, 200])
    assert len(held.hashes) == 3


def test_an_open_order_of_day_and_month_is_refused_until_something_settles_it():
    files = {"03-06-2024.csv": HELD, "04-06-2024.csv": HELD}
    with pytest.raises(InputError, match=r"h/03-06-2024.csv: .* could be .* date_order"):
        read(files)
    assert dates(read(files, date_order="month-first")) == ["2024-03-06", "2024-04-06"]
    assert dates(read({"03-06-2024.csv": dated("2024-06-03")})) == ["2024-06-03", "2024-06-04"]


def test_names_settle_the_order_of_a_column_of_dates():
    held = read({"20240603.csv": dated("06/03/2024"), "20240604.csv": dated("06/04/2024")})
    assert (dates(held), warnings(held)) == (["2024-06-03", "2024-06-04"], [])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("27Jun2024.csv", HELD, "h/20240627.csv and h/27Jun2024.csv are both"),
        ("copy.csv", dated("2024-06-27"), "h/20240627.csv and h/copy.csv are both"),
        ("latest.csv", HELD, "h/latest.csv: the date of its holdings is not known"),
        ("2024-06-31.csv", HELD, "h/2024-06-31.csv: .* not a real date"),
        ("20240601_20240628.csv", HELD, "could be 2024-06-01 or 2024-06-28"),
        ("20240628.csv", "asset,weight\nAAA,1\n", "20240627.csv holds quantities, and h/20240628"),
        ("20240628.csv", "asset,amount\nAAA,1\n", "h/20240628.csv holds amounts"),
        ("20240628.csv", dated("2024-05-31"), "h/20240628.csv: its name says 2024-06-28, and"),
        ("20240620.csv", dated("2024-06-21"), "h/20240620.csv: its name says"),
        ("20240628.csv", "asset,quantity\n", "h/20240628.csv: no table"),
        ("20240628.csv", HELD + "AAA,x\nBBB,1\n", "h/20240628.csv, line 4"),
        ("20240628.csv", HELD + "Total,500\n", "h/20240628.csv, line 4: the total is 500"),
    ],
)
def test_a_faulty_file_is_refused_by_name(name, text, message):
    with pytest.raises(InputError, match=message):
        read({"20240626.csv": HELD, "20240627.csv": HELD, name: text})


def test_files_named_for_the_morning_after_go_by_their_headers_with_one_warning():
    files = {f"{name}.csv": dated(day) for day, name in pairwise(DAYS)}
    held = read(files)
    assert (dates(held), warnings(held)) == (DAYS[:-1], [("file-date", True)])
    for setting, days in (("holdings", DAYS[:-1]), ("other", DAYS[1:])):
        held = read(files, dates=setting)
        assert (dates(held), warnings(held)) == (days, [])


@pytest.mark.parametrize("footer", ["", "Total,1\n"])
def test_a_warning_is_given_once_and_is_todays_only_if_todays_file_has_it(footer):
    twice = "asset,quantity\nAAA,0.5\nAAA,0.25\nBBB,0.25\n" + footer + footer
    assert warnings(read({f"{day}.csv": twice for day in DAYS})) == [("repeated-assets", True)]
    assert warnings(read({f"{DAYS[-1]}.csv": HELD})) == [("repeated-assets", False)]
    earlier = Analysis(PRICES, "h", as_of=DAYS[-2], **MARKET).findings().set_index("rule")
    assert earlier.loc["repeated-assets", "message"].startswith(f"h/{DAYS[-2]}.csv")


def test_percent_weights_are_never_mixed_with_fractions():
    files = {f"{day}.csv": "asset,weight\nAAA,60\nBBB,40\n" for day in DAYS}
    assert set(read(files).positions["size"]) == {0.6, 0.4}
    assert set(read({f"{DAYS[3]}.csv": "asset,weight\nAAA,0.6\n"}).positions["size"]) == {0.6, 0.4}
    with pytest.raises(InputError, match=f"{DAYS[3]}.csv: its weights do not sum to 100"):
        read({f"{DAYS[3]}.csv": "asset,weight\nAAA,60\nBBB,35\n"})


def test_a_converted_value_is_read_at_the_rate_of_its_own_date():
    head = "asset,currency,market value (USD)\n"
    held = read(
        {
            f"{DAYS[0]}.csv": head + "BBB,EUR,900\n",
            f"{DAYS[5]}.csv": "x" + head[5:] + "BBB,EUR,900\n",
        }
    )
    assert held.positions["size"].tolist() == approx(
        list(900 / PRICES["EURUSD"][[DAYS[0], DAYS[5]]])
    )


def test_a_total_still_shows_that_values_in_several_currencies_are_converted():
    text = "asset,currency,market value\nAAA,USD,100\nBBB,EUR,900\nTotal,,1000\n"
    held = read({f"{day}.csv": text for day in DAYS}).positions
    assert held["size"][held["asset"] == "BBB"].tolist() == approx(
        list(900 / PRICES["EURUSD"][DAYS])
    )


def rows_of(number, day):
    """Shares, cash and a marked bond. One day has only the bond, one no bond, one no share."""
    shares = [
        {"asset": "AAA", "quantity": 100 + number, "desk": "Growth"},
        {"asset": "BBB", "quantity": -30, "currency": "EUR", "desk": "Value"},
    ]
    cash = [{"asset": "cash", "quantity": 5000 + number, "currency": "EUR"}]
    bond = {"asset": "Zero", "type": "bond", "quantity": 1e4, "curve": "GOV", "desk": "Rates"}
    bond |= {"maturity": "2034-06-28", "price": 66 + number / 10}
    option = {"asset": "AAA   240920P00095000", "quantity": 2, "price": 2.0 + number / 20}
    special = {3: [bond], 5: shares + cash, 7: [*cash, bond]}
    return pd.DataFrame(special.get(number, [*shares, *cash, bond, option])).assign(date=day)


@pytest.mark.parametrize("layout", ["one header", "own headers", "date column"])
def test_a_folder_gives_the_figures_of_one_dated_file(layout):
    days = [rows_of(number, day) for number, day in enumerate(DAYS)]
    whole = pd.concat(days)
    whole.to_csv("whole.csv", index=False)
    for day, rows in zip(DAYS, days, strict=True):
        rows = rows if layout == "own headers" else rows.reindex(columns=whole.columns)
        rows = rows if layout == "date column" else rows.drop(columns="date")
        rows.to_csv(f"h/fund_{day}.csv", index=False)
    prices = PRICES.copy()
    prices.loc[: DAYS[1], "BBB"] *= 2
    settings = MARKET | {"series": {"BBB": {"splits": {DAYS[2]: 2}}}, "value": 1e5}
    found, expected = (Analysis(prices, source, **settings) for source in ("h", "whole.csv"))
    for table in ("var", "positions", "forecasts", "contributions"):
        pd.testing.assert_frame_equal(getattr(found, table)(), getattr(expected, table)())
    assert found.positions().set_index("position")["value"]["Zero"] == approx(6710)


@pytest.mark.parametrize("as_of", [DAYS[0], DAYS[4], DAYS[-1]])
def test_statements_with_titles_and_totals_give_the_var_of_the_days_quantities(as_of):
    for number, day in enumerate(DAYS):
        held = pd.DataFrame({"quantity": [100 + number, 200], "price": PRICES.loc[day][:2]})
        held["value"] = held["quantity"] * held["price"]
        table = held.rename_axis("asset").to_csv()
        below = f"Total,,,{held['value'].sum()}\n\nPast performance is no guide\n"
        write({f"{number}.csv": f"Holdings as of {day}\n{table}{below}"})
    money = PRICES.loc[as_of][:2] * [100 + DAYS.index(as_of), 200]
    truth = historical_var(PRICES.loc[:as_of, ["AAA", "BBB"]].pct_change() @ money)
    row = Analysis(PRICES, "h", as_of=as_of, confidence=0.99, **MARKET).var().iloc[0]
    assert row["var_amount"] == approx(truth)


def test_a_history_may_stand_beside_daily_files():
    history = dated(DAYS[0]) + dated(DAYS[1]).partition("\n")[2]
    assert dates(read({"history.csv": history, f"{DAYS[2]}.csv": HELD})) == DAYS[:3]
    with pytest.raises(InputError, match=f"both the holdings of {DAYS[1]}"):
        read({f"{DAYS[1]}.csv": HELD})


@pytest.mark.parametrize(
    ("name", "day"),
    [("fund_20240627.csv", "2024-06-27"), ("fund.csv", None), ("3-6-2024.csv", None)],
)
def test_a_lone_file_never_changes_and_needs_no_date(name, day):
    held = read({name: HELD})
    assert held.positions["date"].isna().all()
    assert held.dated == (day and pd.Timestamp(day))
    assert read({}, f"h/{name}").dated is None


def test_an_empty_folder_and_a_late_file_are_waited_for():
    PRICES[["AAA", "BBB"]].to_csv("p.csv")
    config = load_config("p.csv", {"portfolio": "h", "window": 250, "schedule.max_holdings_age": 0})
    with pytest.raises(InputError) as refusal:
        read_run_inputs(config)
    assert is_transient(refusal.value)
    write({f"{day}.csv": HELD for day in DAYS[:-1]})
    assert f"are dated {DAYS[-2]}" in str(transient_failure(read_run_inputs(config)))
    write({f"{DAYS[-1]}.csv": HELD})
    assert transient_failure(read_run_inputs(config)) is None
