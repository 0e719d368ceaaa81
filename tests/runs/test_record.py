"""Sequences of daily runs. The truth is each day's own positions, worked out with pandas."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romflow import Analysis, InputError
from romflow.api.frames import read_frames
from romflow.api.run.backfills import days_with_other_holdings
from romflow.api.run.isolation import RunInputs
from romflow.store.upkeep.export import export
from romflow.store.upkeep.pruning import prunable, prune
from tests.days import Days, held
from tests.desk import historical_var, noise, walk

PRICES = pd.DataFrame({name: walk(seed, days=560) for seed, name in enumerate(["A", "B", "C"])})
DAYS = list(PRICES.index[-6:])
PRICES.loc[DAYS[1] :, "A"] *= 0.94
PRICES.loc["2024-06-05":, "C"] *= 0.8
FIRST, SECOND = {"A": 10_000, "B": 10_000}, {"B": 100, "C": 20_000}


def var_of(quantities, day, prices=PRICES):
    known = prices[:day]
    return historical_var(known.pct_change() @ (known.iloc[-1] * pd.Series(quantities)).fillna(0))


def made(quantities, start, end, prices=PRICES):
    return ((prices.loc[end] - prices.loc[start]) * pd.Series(quantities)).sum()


def exceptions_told(days):
    told = days.query(
        "FROM alerts JOIN runs USING (run_id) WHERE alerted AND event LIKE '%exception%'"
    )
    return [message[13:23] for message in told["message"]]


def written(day):
    return f"{day:%Y-%m-%d}"


@pytest.fixture
def days(tmp_path):
    return Days(tmp_path, PRICES)


@pytest.mark.parametrize("replay", [0, None])
def test_a_trade_changes_no_earlier_day_and_the_record_outlasts_pruning(days, replay):
    books = [FIRST, FIRST, SECOND, SECOND]
    for day, quantities in zip(DAYS, books, strict=False):
        days.run(day, held(**quantities), replay=replay)
    assert exceptions_told(days) == [written(DAYS[1])]
    with days.store.write() as db:
        prune(db, prunable(db, 1, None))
    record = days.record()
    assert record["var"].tolist() == approx(list(map(var_of, books, DAYS)))
    assert record["pnl"].tolist()[:3] == approx(list(map(made, books, DAYS, DAYS[1:4])))
    assert record["date"].tolist()[:3] == DAYS[1:4] and np.isnan(record["pnl"].iloc[3])
    positions = days.query("FROM positions_on_record ORDER BY as_of, position")
    assert positions["quantity"].tolist() == [size for book in books for size in book.values()]
    pack = days.pack("2024-06")
    assert written(DAYS[1]) in pack and "2024-06-05" not in pack
    assert "short record" in days.page()
    with days.store.read() as db:
        (file,) = export(db, days.last, days.folder, "csv", ["track_record"])
    assert len(pd.read_csv(file)) == 4


def test_a_wrong_run_can_be_taken_off_the_record_and_a_trial_never_enters_it(days):
    days.run(DAYS[0], held(**FIRST))
    wrong = days.run(DAYS[0], held(**SECOND))
    days.run(DAYS[1], held(A=1), kind="trial")
    assert days.record()["var"].tolist() == approx([var_of(SECOND, DAYS[0])])
    with days.store.write() as db:
        prune(db, [wrong], wrong=True)
    assert days.record()["var"].tolist() == approx([var_of(FIRST, DAYS[0])])


def test_a_missed_day_has_no_row_and_loses_neither_an_outcome_nor_the_change(days):
    days.run(DAYS[0], held(**FIRST))
    days.run(DAYS[2], held(**SECOND))
    record = days.record()
    assert list(record.index) == [DAYS[0], DAYS[2]]
    assert record["pnl"].iloc[0] == approx(made(FIRST, *DAYS[:2]))
    assert exceptions_told(days) == [written(DAYS[1])]
    assert written(DAYS[1]) in days.warnings()["missed-days"]
    changes = days.view("var_changes")[["market", "trade"]].sum()
    assert changes["market"] == approx(var_of(FIRST, DAYS[2]) - var_of(FIRST, DAYS[0]))
    assert changes["trade"] == approx(var_of(SECOND, DAYS[2]) - var_of(FIRST, DAYS[2]))
    days.run(DAYS[1], held(C=5), as_of=DAYS[1])
    assert days.record()["pnl"].tolist()[:2] == approx(
        [made(FIRST, *DAYS[:2]), made({"C": 5}, *DAYS[1:3])]
    )


def test_a_loss_on_the_day_after_a_missed_one_is_told_once(days):
    days.run(PRICES.index[-7], held(**FIRST))
    for _ in range(2):
        days.run(DAYS[2], held(**SECOND))
    assert exceptions_told(days) == [written(DAYS[1])]
    capital = days.record()["value"].iloc[0]
    loss, var = -made(FIRST, *DAYS[:2]) / capital, var_of(FIRST, DAYS[0]) / capital
    assert f"{loss:.2%} against a VaR of {var:.2%}" in days.warnings()["missed-exception"]


def test_running_a_past_day_again_restates_it_and_keeps_the_earlier_figure(days):
    for day in DAYS[:3]:
        days.run(day, held(B=100))
    days.run(DAYS[0], held(**FIRST), as_of=DAYS[0])
    assert "Restated on record" in days.page() and "positions-restated" in days.warnings()
    first = days.record().iloc[0]
    assert [first["var"], first["pnl"]] == approx([var_of(FIRST, DAYS[0]), made(FIRST, *DAYS[:2])])
    old = days.query("FROM track_record_versions WHERE NOT in_force")
    assert (old["var"] * old["value"]).tolist() == approx([var_of({"B": 100}, DAYS[0])])
    assert not exceptions_told(days)
    for _ in range(2):
        days.run(DAYS[3], held(B=100))
    assert exceptions_told(days) == [written(DAYS[1])]
    assert f"the VaR as of {written(DAYS[0])} was" in days.pack("2024-06")


def test_a_corrected_price_leaves_the_record_until_its_day_is_run_again(days):
    wrong = PRICES.copy()
    wrong.loc[DAYS[3], "B"] *= 1.02
    for day in DAYS[2:4]:
        days.run(day, held(**FIRST), wrong)
    days.run(DAYS[4], held(**FIRST))
    true = list(map(made, [FIRST] * 2, DAYS[2:], DAYS[3:]))
    assert days.record()["pnl"].tolist()[:2] == approx([made(FIRST, *DAYS[2:4], wrong), true[1]])
    days.run(DAYS[3], held(**FIRST), as_of=DAYS[3])
    assert days.record()["pnl"].tolist()[:2] == approx(true)
    assert f"the P&amp;L of {written(DAYS[3])} was" in days.page()


def test_the_outcome_over_a_horizon_is_that_of_its_first_days_positions(days):
    books = [FIRST, SECOND, {"A": -7}, FIRST, SECOND]
    for day, quantities in zip(DAYS, books, strict=False):
        days.run(day, held(**quantities), horizon=3)
    record = days.record("horizon = 3")
    assert record["pnl"].dropna().tolist() == approx(list(map(made, books, DAYS, DAYS[3:5])))
    assert record["var"].iloc[1] == approx(np.sqrt(3) * var_of(SECOND, DAYS[1]))
    total = days.view("var_changes")[["market", "trade"]].sum(axis=None)
    assert total == approx(record["var"].diff().iloc[-1])


def test_a_renamed_portfolio_continues_its_record(days):
    days.run(DAYS[0], held(**FIRST))
    renamed = {"growth": {"quantities": FIRST, "formerly": "main"}}
    days.run(DAYS[1], None, portfolios=renamed)
    assert days.record()["pnl"].iloc[0] == approx(made(FIRST, *DAYS[:2]))
    assert exceptions_told(days) == [written(DAYS[1])]
    with pytest.raises(InputError, match="share the record of 'main'"):
        days.run(DAYS[2], None, portfolios=renamed | {"main": {"quantities": FIRST}})


@pytest.mark.parametrize("declared", [False, True])
def test_a_split_that_rewrites_the_history_is_no_loss_and_no_trade(days, declared):
    before = PRICES.assign(A=4 * PRICES["A"])
    days.run(DAYS[2], held(A=100, B=50), before)
    unadjusted = PRICES.assign(A=before["A"].where(PRICES.index < DAYS[3], PRICES["A"]))
    split = {"A": {"splits": {DAYS[3].date(): 4}}}
    days.run(
        DAYS[3], held(A=400, B=50), **({"prices": unadjusted, "series": split} if declared else {})
    )
    assert days.record()["pnl"].iloc[0] == approx(made({"A": 400, "B": 50}, *DAYS[2:4]))
    assert days.view("trades").empty and not days.view("var_changes")["trade"].any()
    assert ("split-inferred" in days.warnings()) != declared


@pytest.mark.parametrize("prices", [PRICES.drop(columns="A"), PRICES.assign(A=PRICES["A"][:-3])])
def test_a_sold_share_that_has_left_the_price_file_is_named(days, prices):
    days.run(DAYS[2], held(**FIRST))
    days.run(DAYS[3], held(B=10_000), prices)
    assert days.record()["pnl"].iloc[0] == approx(made({"B": 10_000}, *DAYS[2:4]))
    assert "include A" in days.warnings()["outcome-incomplete"]
    total = days.view("var_changes")[["market", "trade"]].sum(axis=None)
    assert total == approx(var_of({"B": 10_000}, DAYS[3]) - var_of(FIRST, DAYS[2]))


def test_only_what_was_traded_has_a_part_by_trade(days):
    def normal(**changes):
        sizes = pd.Series(FIRST | {"C": 0} | changes) * PRICES.loc[DAYS[3]]
        pnl = (PRICES[: DAYS[3]].pct_change() @ sizes)[-250:]
        return 2.3263479 * pnl.std() - pnl.mean()

    days.run(DAYS[2], held(**FIRST), models=["normal"])
    days.run(DAYS[3], held(**FIRST | {"A": 14_000, "C": -3000}), models=["normal"])
    trades = days.view("trades").set_index("position")[["action", "before", "after"]]
    assert trades.T.to_dict("list") == {"A": ["bought", 1e4, 14e3], "C": ["opened", 0, -3000]}
    changes, both = days.view("var_changes").set_index("position"), normal(A=14_000, C=-3000)
    assert changes["trade"]["B"] == 0 and changes["market"]["C"] == 0
    assert changes["trade"].sum() == approx(both - normal(), rel=1e-6)
    in_either_order = normal(A=14_000) - normal(), both - normal(C=-3000)
    assert changes["trade"]["A"] == approx(np.mean(in_either_order), rel=0.05)


@pytest.mark.parametrize("measure", ["amount", "weight"])
def test_values_that_only_follow_their_prices_are_no_trades(days, measure):
    def listed(quantities, day):
        values = PRICES.loc[day, list(quantities)] * pd.Series(quantities)
        return held(measure, **(values / values.sum() if measure == "weight" else values.round(2)))

    days.run(DAYS[0], listed(FIRST, DAYS[0]))
    days.run(DAYS[1], listed(FIRST, DAYS[1]))
    assert days.view("trades").empty
    scale = 1 if measure == "amount" else PRICES.loc[DAYS[0]].mul(pd.Series(FIRST)).sum()
    assert scale * days.record()["pnl"].iloc[0] == approx(made(FIRST, *DAYS[:2]), rel=1e-6)
    days.run(DAYS[4], listed(FIRST, DAYS[4]))
    assert days.view("trades").empty
    if measure == "amount":
        days.run(DAYS[5], listed(FIRST | {"B": 4000}, DAYS[5]))
        assert days.view("trades")[["position", "action"]].to_numpy().tolist() == [["B", "sold"]]


def test_the_holdings_may_change_their_measure(days):
    days.run(DAYS[2], held(**FIRST))
    days.run(DAYS[3], held("amount", A=1e4 * PRICES["A"][DAYS[3]], B=5e3 * PRICES["B"][DAYS[3]]))
    assert days.view("trades")[["position", "action"]].to_numpy().tolist() == [["B", "sold"]]
    sold = var_of(FIRST | {"B": 5000}, DAYS[3]) - var_of(FIRST, DAYS[3])
    assert days.view("var_changes")["trade"].tolist() == approx([0, sold])


@pytest.mark.parametrize("replay", [None, 30])
def test_dated_holdings_fill_the_record_once_and_beside_a_replay(days, replay):
    dated = pd.concat([held(**FIRST).assign(date=DAYS[0]), held(**SECOND).assign(date=DAYS[2])])
    days.run(DAYS[3], dated, replay=replay)
    assert not exceptions_told(days)
    assert days.view("var_changes")["market"].sum() == approx(
        var_of(SECOND, DAYS[3]) - var_of(SECOND, DAYS[2])
    )
    days.run(DAYS[5], dated.replace({10_000: 1}), replay=replay)
    books, record = [FIRST, FIRST, *[SECOND] * 4], days.record()
    assert record["var"].tolist() == approx(list(map(var_of, books, DAYS)))
    assert record["pnl"].tolist()[:5] == approx(list(map(made, books, DAYS, DAYS[1:])))
    assert record["source"].tolist() == [*["holdings"] * 3, "run", "holdings", "run"]
    if replay:
        outcomes = days.view("outcomes").sort_values("as_of")
        todays = [
            made(SECOND, *pair)
            for pair in zip(PRICES.index[-31:], PRICES.index[-30:], strict=False)
        ]
        assert (outcomes["pnl"] * outcomes["value"]).tolist() == approx(todays)


@pytest.mark.parametrize(
    "settings",
    [
        {"models": ["rom-adaptive"], "horizon": 5, "scaling": "filtered-paths"},
        {"models": ["historical"], "horizon": 5, "scaling": "garch"},
        {"models": ["historical"], "horizon": 5, "expanding": True},
        {"models": ["rom-deterministic"]},
    ],
)
def test_a_shorter_replay_changes_no_figure(settings):
    def forecasts(replay):
        analysis = Analysis(PRICES[-280:], held(**FIRST), window=250, replay=replay, **settings)
        return analysis.forecasts().set_index(["horizon", "as_of"])["var"]

    short, whole = forecasts(3), forecasts(None)
    assert len(short) == 4 * short.index.get_level_values(0).nunique()
    assert short.tolist() == approx(whole[short.index].tolist(), rel=1e-9)


def test_a_rule_counts_the_record_and_fills_it_from_the_replay_once(days):
    def overshootings():
        return days.view("compliance").set_index("test").loc["overshootings"]

    pnl = PRICES.diff() @ pd.Series(FIRST | {"C": 0})
    replayed = [
        pnl[end] < -var_of(FIRST, day)
        for day, end in zip(PRICES.index[-256:], PRICES.index[-255:-4], strict=False)
    ]
    days.settings |= {"compliance": "ucits", "value": 2e6}
    days.run(DAYS[0], held(**FIRST))
    assert overshootings()[["figure", "replayed_days"]].tolist() == [sum(replayed[:250]), 250]
    days.run(DAYS[1], held(**SECOND))
    assert replayed[-1]
    assert overshootings()[["figure", "replayed_days"]].tolist() == [sum(replayed[1:]), 249]
    assert "249 days" in days.view("validations").set_index("rule")["message"]["replayed"]
    assert len(days.record()) == 2
    uses = days.query("FROM limits_on_record WHERE measure = 'absolute-var' ORDER BY as_of")
    wanted = [var_of(FIRST, DAYS[0]), var_of(SECOND, DAYS[1])]
    assert uses["used"].tolist() == approx(np.sqrt(20) * np.array(wanted) / 2e6 / 0.2)
    rows = [held(**SECOND).assign(date=PRICES.index[0]), held(**FIRST).assign(date=DAYS[0])]
    days.run(DAYS[2], pd.concat(rows))
    assert overshootings()["replayed_days"] == 0
    assert "may be out of date" not in days.pack("2024-06")
    days.run(DAYS[1], held(B=1), as_of=DAYS[1])
    assert "later-tests" in days.warnings() and "may be out of date" in days.pack("2024-06")


@pytest.mark.parametrize(("base", "kept"), [("USD", True), ("JPY", False)])
def test_naming_the_currency_keeps_the_record_unless_it_converts_what_was_held(days, base, kept):
    days.prices = PRICES.assign(USDJPY=walk(9, 150, 0.004, 560))
    days.run(DAYS[2], held(A=1000))
    days.run(DAYS[3], held(A=1000), currency=base, series={"A": {"currency": "USD"}})
    assert ("currency-changed" not in days.warnings()) == kept == len(days.view("var_changes"))
    assert ("in 1 day on record" in days.page()) == kept


def test_a_new_base_currency_starts_the_record_anew(days):
    days.prices = PRICES.assign(USDJPY=walk(9, 150, 0.004, 560))
    days.settings |= {"compliance": "basel-2.5", "series": {"A": {"currency": "USD"}}}
    days.run(DAYS[2], held(A=1000), currency="JPY")
    days.run(DAYS[3], held(A=1000), currency="USD")
    assert "was JPY" in days.warnings()["currency-changed"] and days.view("var_changes").empty
    fresh = Analysis(days.prices[: DAYS[3]], held(A=1000), **days.settings, currency="USD")
    assert days.view("compliance")["figure"].tolist() == approx(
        fresh.compliance()["figure"].tolist()
    )
    assert days.record()["currency"].tolist() == ["JPY", "USD"]


def test_the_zone_is_that_of_the_record_and_is_told_when_it_changes(tmp_path):
    prices = PRICES.copy()
    for day in DAYS[1:]:
        prices.loc[day:, "B"] *= 0.85 - 0.03 * DAYS.index(day)
    days = Days(tmp_path, prices)
    for day in DAYS:
        days.run(day, held(B=100))
    alerts = days.query("FROM alerts WHERE event LIKE '%traffic%'")
    assert alerts["run_id"].tolist() == [days.last] and "short to amber" in alerts["message"][0]


BOND = {"asset": "Zero", "type": "bond", "quantity": 1e6, "curve": "GOV", "maturity": "2034-06-28"}
PUT = {"asset": "Put", "type": "put", "quantity": 500, "underlying": "A", "strike": 110}
PUT |= {"volatility": 0.2, "expiry": DAYS[4].date()}
RATES = PRICES.assign(
    **{"10Y": 4 + 0.03 * noise(3, 560).cumsum(), "EURUSD": walk(8, 1.1, 0.004, 560)}
)
MARKET = {"currency": "USD", "curves": {"GOV": {"series": ["10Y"], "quotes": "zero"}}}


def test_a_bonds_outcome_is_the_change_in_its_marks_and_is_explained(tmp_path):
    days = Days(tmp_path, RATES, **MARKET)
    days.run(DAYS[2], pd.DataFrame([BOND | {"price": 67.0}]))
    first = days.record()["var"].item()
    days.run(DAYS[3], pd.DataFrame([BOND | {"price": 60.0}]))
    assert days.record()[["var", "pnl"]].iloc[0].tolist() == approx([first, -70_000])
    assert days.view("trades").empty and not days.view("var_changes")["trade"].any()
    parts = days.view("pnl_explain").query("grouping == 'risk'").set_index("part")["pnl"]
    years, rise = (
        (date(2034, 6, 28) - DAYS[2].date()).days / 365,
        RATES["10Y"].diff()[DAYS[3]] / 100,
    )
    assert parts["rate"] == approx(670_000 * np.expm1(-years * rise), rel=1e-3)
    assert parts["time"] == approx(670_000 * (0.67 ** (-1 / 365 / years) - 1), rel=0.05)
    assert parts.sum() == approx(-70_000) and parts["credit"] < -60_000
    days.run(DAYS[4], pd.DataFrame([BOND | {"price": 60.0}]))
    assert "mark-unchanged" in days.warnings()


def test_an_outcome_that_a_restatement_could_not_find_is_found_later_at_its_own_mark(tmp_path):
    days = Days(tmp_path, RATES, **MARKET)
    for day, price in zip(DAYS, (67.0, 60.0, 61.0), strict=False):
        days.run(day, pd.DataFrame([BOND | {"price": price}]))
    days.run(DAYS[0], pd.DataFrame([BOND | {"price": 66.0}]))
    assert written(DAYS[0]) in days.warnings()["no-outcome"]
    days.run(DAYS[3], pd.DataFrame([BOND | {"price": 63.0}]))
    assert days.record()["pnl"].tolist()[:3] == approx([-60_000, 10_000, 20_000])


def test_an_expiry_is_no_trade_and_a_sale_is_one(tmp_path):
    days, share = Days(tmp_path, RATES, **MARKET), {"asset": "A", "quantity": 1000}
    days.run(DAYS[3], pd.DataFrame([share, PUT, BOND | {"price": 67.0}]))
    before = days.view("positions").set_index("position")["value"]
    days.run(DAYS[4], pd.DataFrame([share, BOND | {"price": 67.5, "quantity": 4e5}]))
    actions = days.view("trades").set_index("position")["action"].to_dict()
    assert actions == {"Put": "expired", "Zero": "sold"}
    changes = days.view("var_changes").set_index("position")
    assert changes["trade"].drop("Zero").eq(0).all()
    assert changes[["market", "trade"]].sum(axis=None) == approx(
        days.record()["var"].diff().iloc[1]
    )
    parts = days.view("pnl_explain").query("grouping == 'position'").set_index("part")["pnl"]
    payoff = 500 * max(110 - PRICES["A"][DAYS[4]], 0)
    wanted = {"A": made({"A": 1000}, *DAYS[3:5]), "Put": payoff - before["Put"], "Zero": 5000}
    assert parts.to_dict() == approx(wanted)
    assert "expired" in days.page()


def test_a_foreign_share_and_the_actual_pnl_are_explained(tmp_path):
    actual = pd.DataFrame({"pnl": 123.0}, DAYS)
    days = Days(tmp_path, RATES, currency="USD", series={"A": {"currency": "EUR"}}, actual=actual)
    for day in DAYS[2:4]:
        days.run(day, held(A=1000))
    share, euro = RATES.pct_change().loc[DAYS[3], ["A", "EURUSD"]]
    value = 1000 * RATES.loc[DAYS[2], ["A", "EURUSD"]].prod()
    total = value * ((1 + share) * (1 + euro) - 1)
    wanted = {
        "equity": value * share,
        "currency": value * euro,
        "cross terms": value * share * euro,
    }
    wanted |= {"A": total, "positions": total, "unexplained": 123 - total}
    assert days.view("pnl_explain").set_index("part")["pnl"].to_dict() == approx(wanted)


def test_a_backfill_is_kept_from_the_days_on_record_with_other_positions(days):
    for day, quantities in zip(DAYS[2:], (FIRST, SECOND, FIRST, FIRST), strict=True):
        days.run(day, held(**quantities))
    run_inputs = RunInputs(*read_frames(PRICES, held(**SECOND), days.settings))
    with days.store.read() as db:
        assert days_with_other_holdings(db, run_inputs) == {DAYS[2].date(), DAYS[4].date()}


def test_a_sale_on_the_holiday_of_what_is_left_rewrites_no_day(days):
    days.prices = PRICES.assign(B=PRICES["B"].drop(DAYS[1]))
    days.run(DAYS[0], held(**FIRST))
    days.run(DAYS[1], held(B=10_000))
    days.run(DAYS[2], held(B=10_000))
    record = days.record()
    assert list(record.index) == [DAYS[0], DAYS[2]]
    wanted = [var_of(FIRST, DAYS[0]), made({"A": 10_000}, *DAYS[:2])]
    assert record[["var", "pnl"]].iloc[0].tolist() == approx(wanted)
    assert exceptions_told(days) == [written(DAYS[1])]


def test_drifting_weights_are_no_trades_around_their_holiday(days):
    days.prices = PRICES.assign(**PRICES[["A", "B"]].drop(DAYS[1]))
    for day, close in zip(DAYS, (DAYS[0], DAYS[0], DAYS[2]), strict=False):
        values = PRICES.loc[close, ["A", "B"]]
        days.run(day, held("weight", **values / values.sum()))
        assert days.view("trades").empty
    assert len(days.record()) == 2


def test_a_change_of_confidence_hides_no_exception(days):
    days.run(DAYS[0], held(**FIRST))
    days.run(DAYS[1], held(**FIRST), confidence=0.975)
    assert exceptions_told(days) == [written(DAYS[1])]
    assert f"<td>{written(DAYS[1])}" in days.pack("2024-06").replace(' class=""', "")


def test_holdings_of_a_later_day_stay_off_the_record_and_a_late_file_is_noticed(days):
    days.run(DAYS[2], held(**SECOND).assign(date=DAYS[3]), as_of=DAYS[2])
    assert days.record().empty and "not-on-record" in days.warnings()
    rows = [held(**FIRST).assign(date=day) for day in DAYS[:2]]
    days.run(DAYS[2], pd.concat(rows))
    days.run(DAYS[3], pd.concat(rows))
    assert "holdings-corrected" not in days.warnings()
    days.run(DAYS[4], pd.concat([*rows, held(**SECOND).assign(date=DAYS[3])]))
    assert written(DAYS[3]) in days.warnings()["holdings-corrected"]


def test_a_missed_day_is_filled_for_a_rule_with_the_positions_before_it(days):
    days.settings |= {"value": 2e6, "actual": pd.DataFrame({"pnl": -9000.0}, DAYS[3:])}
    days.run(DAYS[2], held(**FIRST))
    days.run(DAYS[4], held(B=100))
    last = days.view("actual_outcomes").sort_values("date").iloc[-1]
    assert last["replayed"] and not last["exception"]
    assert 2e6 * last["var"] == approx(var_of(FIRST, DAYS[3]))


def test_the_date_on_which_a_breach_must_be_reported_does_not_move(tmp_path):
    prices = pd.DataFrame({"A": walk(1, days=800)})
    days = Days(tmp_path, prices, compliance="sec-18f-4", window=756, value=1e4)
    for day, size in zip(DAYS[1:], (1, 500, 500, 500), strict=False):
        days.run(day, held(A=size))
    breach = days.view("compliance").set_index("test").loc["days-in-breach"]
    assert (breach["figure"], breach["due"]) == (3, DAYS[2] + pd.offsets.BDay(6))


def test_a_price_that_arrives_late_completes_its_days_outcome(days):
    days.run(DAYS[0], held(**FIRST))
    days.run(DAYS[1], held(**FIRST), PRICES.assign(A=PRICES["A"].drop(DAYS[1])))
    assert not exceptions_told(days)
    days.run(DAYS[2], held(**SECOND))
    assert days.record()["pnl"].tolist()[:2] == approx(
        [made(FIRST, *DAYS[n : n + 2]) for n in (0, 1)]
    )
    assert exceptions_told(days) == [written(DAYS[1])]


def test_a_price_that_arrives_after_the_next_one_counts_its_move_once(days):
    days.settings["horizon"] = 2
    for day in DAYS[:3]:
        days.run(day, held(**FIRST), PRICES.assign(A=PRICES["A"].drop(DAYS[1])))
    days.run(DAYS[3], held(**FIRST))
    for horizon in (1, 2):
        wanted = [made(FIRST, DAYS[n], DAYS[n + horizon]) for n in range(4 - horizon)]
        assert days.record(f"horizon = {horizon}")["pnl"].dropna().tolist() == approx(wanted)


def test_a_day_that_is_filled_in_shortens_the_outcomes_that_spanned_it(days):
    days.settings["horizon"] = 2
    for day in (DAYS[0], *DAYS[2:4]):
        days.run(day, held(**FIRST), PRICES.drop(DAYS[1]))
    days.run(DAYS[1], held(**FIRST), as_of=DAYS[1])
    for horizon in (1, 2):
        wanted = [made(FIRST, DAYS[n], DAYS[n + horizon]) for n in range(4 - horizon)]
        assert days.record(f"horizon = {horizon}")["pnl"].dropna().tolist() == approx(wanted)
