"""Every measure against a plain loop over positions and scenarios, on random books."""

import pytest

from tests import oracle
from tests.random_books import ADDITIVE, CONFIDENCE, DAYS, EQUITIES, WINDOW, RandomBook


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-5)


def shocked(state, relative=(), shifts=(), **fixed):
    moved = {name: level * (1 + dict(relative).get(name, 0)) for name, level in state.items()}
    moved |= {name: state[name] + shift for name, shift in dict(shifts).items()}
    return moved | {f"fixed {name}": size for name, size in fixed.items()}


def scenarios(case):
    state, (before, after) = case.history[-1][1], (case.history[row][1] for row in (32, 45))
    spread = {"SPREAD": -0.05 * abs(state["SPREAD"])}
    return {
        "Equities -10%": shocked(state, dict.fromkeys(EQUITIES, -0.1)),
        "Currencies +6%": shocked(state, dict.fromkeys(["EUR", "JPY", "GBP"], 0.06)),
        "Curve shift -100 bp": shocked(state, shifts={"2Y": -0.01, "10Y": -0.01}, rate=-0.01),
        "Curve twist +25 bp": shocked(state, shifts={"2Y": -0.00125, "10Y": 0.00125}),
        "Volatility +20%": shocked(state, {"IV": 0.2}, volatility=1.2),
        "October 1987": shocked(
            state, dict.fromkeys(EQUITIES, -0.2) | {"IV": 1.5}, spread, volatility=2.5
        ),
        "own": shocked(
            state, {"JPY": -0.1, "AAA": 0.3}, {"10Y": 0.004, "SPREAD": 2 * abs(state["SPREAD"])}
        ),
        "replay": oracle.moved(state, before, after, ADDITIVE),
    }


@pytest.mark.parametrize("seed", range(200))
def test_the_oracle_agrees(seed):
    case = RandomBook(seed)
    own = {"name": "own", "shocks": {"JPY": -0.1, "AAA": 0.3, "10Y": 0.004, "SPREAD": 2}}
    replay = {"name": "replay", "period": [case.days[32], case.days[45]]}
    desk = case.desk(stress={"scenarios": [own, replay], "crises": False})
    history, today = case.history, case.history[-1]

    def book(row, trade=None):
        return case.shares(row, trade) + case.instruments

    def risk(row, trade=None):
        then = history[: row + 1], [*case.days, case.next_day][row + 1]
        return oracle.historical(book(row, trade), *then, WINDOW, CONFIDENCE, ADDITIVE)

    assert desk.risk() == close(risk(DAYS - 1))
    assert desk.after_trade == close(risk(DAYS - 1, case.trade))
    assert desk.forecasts[[case.dates[24], case.dates[40]]].tolist() == close(
        [risk(24)[0], risk(40)[0]]
    )

    for horizon in (1, 5) if case.measure == "quantity" else (1,):
        rows = range(WINDOW, DAYS - horizon)
        made = [oracle.pnl(book(row), history[row : row + horizon + 1]) for row in rows]
        assert desk.outcomes(horizon).dropna().tolist() == close(made)

    losses = desk.losses().fillna(0)
    for name, state in scenarios(case).items():
        assert losses[name] == close(-oracle.pnl(book(DAYS - 1), [today, (today[0], state)])), name

    held = [each for each in case.instruments if oracle.is_held(each, today[0])]
    worth = desk.positions.query("type in ['option', 'bond', 'sensitivity']")["value"]
    assert worth.tolist() == close([oracle.value(each, [today]) for each in held])
