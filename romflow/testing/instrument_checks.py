"""The checks of an instrument type. Each takes a market and one of the type's random examples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
import pandas as pd

from romflow.api.assembly import evaluate
from romflow.book.instruments.base import Instrument
from romflow.config.instruments import Terms
from romflow.measures.attribution import measure_contributions
from romflow.measures.change.var_change import measure_change
from romflow.measures.forecasting.latest import latest_table
from romflow.measures.record.days import Record, RecordedDay
from romflow.measures.stress.stress_tests import measure_stress
from romflow.testing.examples import END_TERMS, Example, as_config, as_file
from romflow.testing.scenes import (
    CAPITAL,
    OTHER_SHARE,
    Scene,
    expect,
    expect_equal,
    scaled,
)
from romkernels.errors import InputError

_SHARES = {OTHER_SHARE: 1e6}
_EXAMPLES_FOR_A_TERM = 6
# A term's other values come from more examples, as a few may all have drawn the same one.
_EXAMPLES_FOR_VALUES = 24
# A floating note's accrued interest depends on the market.
_MOST_ACCRUED = 0.1


def row_is_config(scene: Scene, example: Example) -> None:
    expect_equal(
        scene.figures(as_file(example.row())).summary,
        scene.figures(as_config(example)).summary,
        "A holdings row must give the figures of the same terms in a config",
    )


def side_is_sign(scene: Scene, example: Example) -> None:
    opposite = example.times(-1)
    short = opposite.row() | {"quantity": example.entry.size, "side": "Short"}
    expect_equal(
        scene.figures(as_file(short)).summary,
        scene.figures(as_config(opposite)).summary,
        "A row whose side is Short must give the figures of a negative quantity",
    )


def either_side_of_a_pair(scene: Scene, example: Example) -> None:
    expect_equal(
        scene.but(inverse_rate=True).figures(as_config(example)).summary,
        scene.figures(as_config(example)).summary,
        "GBPUSD and USDGBP must give the same figures",
    )


def pence_are_hundredths(scene: Scene, example: Example) -> None:
    """The terms and the quotes keep their numbers, and only the share's unit differs."""
    pounds = scene.but(currency="GBP", scaling="sqrt-time")
    example = Example.draw(example.kind, pounds)
    expect_equal(
        pounds.but(currency="GBX").figures(as_config(example)).summary,
        scaled(pounds.figures(as_config(example)).summary, 0.01 if example.is_on_the_share else 1),
        "What is on a price in pence must come to a hundredth of the same in pounds",
        tolerance=1e-5,
    )


def opposites_cancel(scene: Scene, example: Example) -> None:
    both = scene.figures(as_config(example, example.times(-1))).summary
    alone = scene.figures(as_config(example)).summary
    for name, figure in both.items():
        expect(
            abs(figure) <= 1e-6 * max(map(abs, alone.values())),
            f"A position and its opposite must have no {name} (it is {figure:,.6g})",
        )


def doubling_doubles(scene: Scene, example: Example) -> None:
    scene = scene.but(scaling="sqrt-time")
    expect_equal(
        scene.figures(as_config(example.times(2))).summary,
        scaled(scene.figures(as_config(example)).summary, 2),
        "Twice the position must have twice the figures",
        tolerance=1e-5,
    )


def negligible_changes_nothing(scene: Scene, example: Example) -> None:
    scene = scene.but(horizon=1)
    expect_equal(
        scene.figures(as_config(example.times(1e-7), **_SHARES)).risk,
        scene.figures({"amounts": _SHARES}).risk,
        "A negligible position must change no figure",
        tolerance=1e-3,
    )


def _money_for_a_unit_value_of_one(scene: Scene, example: Example) -> float:
    quantity = example.entry.per_unit()[1]
    in_dollars = 1.0 if scene.currency == "USD" else scene.example_market.exchange_rate
    subunit = 0.01 if scene.currency == "GBX" and example.is_on_the_share else 1.0
    return quantity * in_dollars * subunit


def _price_for(value: float, scene: Scene, example: Example) -> float:
    """The price at which the position has that value, but for accrued interest."""
    unit = example.entry.per_unit()[0]
    return unit.quoted_price(value / _money_for_a_unit_value_of_one(scene, example))


def _near_its_model_price(scene: Scene, example: Example, factor: float = 1.04) -> float:
    value = scene.figures(as_config(example)).latest.book.positions[0].value
    return round(_price_for(factor * value, scene, example), 6)


def worth_its_mark(scene: Scene, example: Example) -> None:
    unit, money = example.entry.per_unit()[0], _money_for_a_unit_value_of_one(scene, example)
    prices = [_near_its_model_price(scene, example, factor) for factor in (1.04, 1.06)]
    low, high = (money * unit.unit_value_at(price) for price in prices)
    first, second = (
        scene.figures(as_config(example.but(price=price))).latest.book.positions[0].value
        for price in prices
    )
    claim, accrued = "A position with a price must be worth that price", 0.0
    if example.kind.price_is_clean:
        accrued = money * unit.accrued_interest(scene.example_market.today)
    is_exact = accrued or not example.kind.price_is_clean
    expect_equal(
        {"value": first}, {"value": low + accrued}, claim, 1e-7 if is_exact else _MOST_ACCRUED
    )
    expect_equal({"gain": second - first}, {"gain": high - low}, claim)


def earlier_marks_change_nothing(scene: Scene, example: Example) -> None:
    scene, (earlier, today) = (
        scene.but(model="historical", scaling="sqrt-time"),
        scene.dates[[-2, -1]].date,
    )
    marked = example.but(price=_near_its_model_price(scene, example))
    alone = scene.figures(as_config(marked))
    other = marked.but(price=_near_its_model_price(scene, example, 1.05))
    for before, how in ((marked, "repeated"), (example, "left out"), (other, "different")):
        found = scene.figures(as_file(before.row(earlier), marked.row(today)))
        claim = f"A position's figures must not change if an earlier date's price is {how}"
        expect_equal(found.summary, alone.summary, claim)
        names = [position.name for position in found.latest.book.positions]
        expect(names == ["Example"], f"A position must keep its name (it is {names})")


def split_changes_nothing(scene: Scene, example: Example) -> None:
    """Terms of today, or dated on the day of a split, are in the units after it."""
    day = scene.dates[-5].date()
    if "dated" in example.kind.model_fields:
        example = example.but(dated=day)
    if "price" in example.kind.model_fields:
        then = scene.but(last_day=day) if "dated" in example.terms else scene
        example = example.but(price=_near_its_model_price(then, example))
    expect_equal(
        scene.but(split=(day, 4.0)).figures(as_config(example)).summary,
        scene.figures(as_config(example)).summary,
        "A split on or before the date of the terms must change no figure",
    )


def later_split_changes_nothing(scene: Scene, example: Example) -> None:
    """A type may refuse terms that are dated before a split, but not misread them."""
    day, split = scene.dates[-6].date(), (scene.dates[-3].date(), 4.0)
    later = scene.but(split=split)
    then = later.but(last_day=day)
    example = Example.draw(example.kind, then).but(dated=day)
    unsplit = {"series": scene.settings["series"]}
    if "price" in example.kind.model_fields:
        value = then.figures(as_config(example), **unsplit).latest.book.positions[0].value
        example = example.but(price=_price_for(1.04 * value, then, example))
    expected = then.figures(as_config(example), **unsplit).summary
    try:
        found = later.figures(as_config(example), as_of=day).summary
    except InputError as error:
        expect("split" in str(error), f"A refusal must name the split ({error})")
        return
    expect_equal(found, expected, "A later split must change no figure of an earlier date", 1e-6)


def later_day_changes_nothing(scene: Scene, example: Example) -> None:
    """The later day has a trade, and a new price if the type takes one."""
    first, yesterday, today = scene.dates[[-4, -2, -1]].date
    held, traded = example, example.times(3)
    if "price" in example.kind.model_fields:
        held = held.but(price=_near_its_model_price(scene.but(last_day=first), example))
        traded = traded.but(price=_near_its_model_price(scene, example, 1.1))
    rows = [held.row(first), example.times(2).row(yesterday), traded.row(today)]
    before = scene.but(last_day=yesterday).figures(as_file(*rows[:2])).history()
    after = scene.figures(as_file(*rows)).history()
    expect(len(before) == 3 and len(after) == 4, "Each date from the first on must have a forecast")
    expect_equal(_by_date(after), _by_date(before), "A later day must change no earlier forecast")


def option_loses_at_most_its_value(scene: Scene, example: Example) -> None:
    scene = scene.but(model="historical", horizon=1)
    crash = {"name": "crash", "shocks": {"equity": -0.9, "volatility": -0.9}}
    boom = {"name": "boom", "shocks": {"equity": 4.0, "volatility": -0.9}}
    figures = scene.figures(as_config(example), stress={"scenarios": [crash, boom]})
    book = figures.latest.book
    losses = measure_stress(figures.latest).stress["loss"]
    worst, value = max(CAPITAL * losses.max(), *figures.risk.values()), book.positions[0].value
    expect(
        worst <= value * (1 + 1e-9),
        f"A bought option that is worth {value:,.2f} cannot lose more ({worst:,.2f})",
    )


def contributions_sum(scene: Scene, example: Example) -> None:
    figures = scene.but(horizon=1).figures(as_config(example, **_SHARES))
    parts = measure_contributions(figures.latest).contributions
    sums = {"VaR": parts["component_var"].sum(), "ES": parts["component_es"].sum()}
    expect_equal(scaled(sums, CAPITAL), figures.risk, "Components must sum to the total", 1e-6)


def every_term_matters(scene: Scene, example: Example) -> None:
    """A term may matter only beside certain others, so several examples are tried."""
    scene = scene.but(model="historical", horizon=1)
    many = [Example.draw(example.kind, scene, n) for n in range(_EXAMPLES_FOR_VALUES)]
    examples = many[:_EXAMPLES_FOR_A_TERM]
    known: dict[int, dict[str, float]] = {}

    def matters(number: int, term: str, value: Any) -> bool:
        if number not in known:
            known[number] = scene.figures(as_file(examples[number].row())).summary
        try:
            found = scene.figures(as_file(examples[number].but(**{term: value}).row()))
        except InputError:
            return True
        changed = not np.allclose([*found.summary.values()], [*known[number].values()], 1e-9, 1e-9)
        return changed or any(term in warning for warning in found.warnings)

    for term, field in example.kind.model_fields.items():
        # A symbol is a name. A date alone moves nothing, and the checks on marks and splits try it.
        if term in (*Terms.model_fields, "symbol", "dated"):
            continue
        drawn = [each.terms.get(term) for each in many]
        trials = [
            (number, value)
            for number, each in enumerate(examples)
            for value in _other_values(getattr(each.entry, term), drawn, field.annotation, scene)
        ]
        expect(
            not trials or any(matters(number, term, value) for number, value in trials),
            f"Another '{term}' must change a figure, be refused or be reported as unused",
        )


def _other_values(own: Any, drawn: list[Any], annotation: Any, scene: Scene) -> list[Any]:
    """Values to try in place of a term's `own`: other examples', or else one of its type."""
    kinds = list(_alternatives(annotation))
    if date in kinds:
        return [scene.example_market.today - timedelta(days=1)]
    choices = [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
    if others := [value for value in (*drawn, *choices) if value is not None and value != own]:
        return list(dict.fromkeys(others))[:4]
    if bool in kinds:
        return [not own]
    if float in kinds or int in kinds:
        return [2 * own if own and not isinstance(own, str) else 0.05]
    return ["UNKNOWN"] if str in kinds else []


def _alternatives(annotation: Any) -> Iterator[Any]:
    """The types in a union, without their annotations."""
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for each in get_args(annotation):
            yield from _alternatives(each)
    else:
        yield annotation


def expired_has_no_risk(scene: Scene, example: Example) -> None:
    scene, day = scene.but(model="historical", horizon=1), scene.dates[-4]
    with_it = scene.figures(as_config(example.ending(day.date()), **_SHARES)).history()
    without = scene.figures({"amounts": _SHARES}).history()
    expect_equal(
        _by_date(with_it[day:]), _by_date(without[day:]), "What has expired must add no risk"
    )
    expect(with_it.iloc[0] != without.iloc[0], "Before its expiry a position must count")


def record_explains_the_next_day(scene: Scene, example: Example) -> None:
    """The position is put on record, and doubled on the next day."""
    yesterday = scene.but(last_day=scene.dates[-2].date())
    first = yesterday.figures(as_config(example, **_SHARES), replay=0).latest
    figures = latest_table(first.plan, first.latest_risks)
    day = RecordedDay(first.book.as_of, None, None, first.record_update.today, figures, [1])
    second = scene.figures(as_config(example.times(2), **_SHARES), replay=0).latest
    second = evaluate(second.plan, record=Record(day, [day]))
    unchanged = scene.figures(as_config(example, **_SHARES), replay=1).assembly
    untraded = unchanged.evaluation(unchanged.names[0], latest=False)

    outcome = {"P&L": second.record_update.outcomes["pnl"].item()}
    replayed = {"P&L": untraded.book.outcomes()[0]}
    expect_equal(outcome, replayed, "The outcome on record must be that of the earlier position")
    key = second.config.models[0], second.config.horizon
    was, moved, now = (
        CAPITAL * each.latest_risks[key].var[-1, 0] for each in (first, untraded, second)
    )
    parts = measure_change(second).var_changes
    assert parts is not None
    found = {"market": was + parts["market"].sum(), "trade": moved + parts["trade"].sum()}
    expect_equal(found, {"market": moved, "trade": now}, "A change in VaR must sum to its parts")
    shares = parts[parts["position"].isin(list(_SHARES))]
    expect(not shares["trade"].any(), "What is not traded must have no part by trade")


def _by_date(var: pd.Series) -> dict[str, float]:
    return {f"VaR of {day:%Y-%m-%d}": figure for day, figure in var.items()}


@dataclass(frozen=True)
class InstrumentCheck:
    run: Callable[[Scene, Example], None]
    applies: Callable[[type[Instrument]], bool] = lambda kind: True
    near_expiry: bool = False
    """Whether it is also tried on instruments that are about to expire."""


def _has(*terms: str) -> Callable[[type[Instrument]], bool]:
    return lambda kind: not kind.model_fields.keys().isdisjoint(terms)


def _is_an_option(kind: type[Instrument]) -> bool:
    """Whether the rules count it by the units of its underlying."""
    scene = Scene(seed=0)
    book = scene.figures(as_config(Example.draw(kind, scene))).latest.book
    return book.valuation.contracts.specs[0].notional.underlying_units is not None


INSTRUMENT_CHECKS = [
    InstrumentCheck(row_is_config, near_expiry=True),
    InstrumentCheck(side_is_sign, lambda kind: "side" not in kind.model_fields),
    InstrumentCheck(either_side_of_a_pair, near_expiry=True),
    InstrumentCheck(pence_are_hundredths, near_expiry=True),
    InstrumentCheck(opposites_cancel, near_expiry=True),
    InstrumentCheck(doubling_doubles, near_expiry=True),
    InstrumentCheck(negligible_changes_nothing, near_expiry=True),
    InstrumentCheck(worth_its_mark, _has("price")),
    InstrumentCheck(earlier_marks_change_nothing, _has("price")),
    InstrumentCheck(split_changes_nothing),
    InstrumentCheck(later_split_changes_nothing, _has("dated")),
    InstrumentCheck(later_day_changes_nothing),
    InstrumentCheck(record_explains_the_next_day, near_expiry=True),
    InstrumentCheck(expired_has_no_risk, _has(*END_TERMS)),
    InstrumentCheck(option_loses_at_most_its_value, _is_an_option, near_expiry=True),
    InstrumentCheck(contributions_sum, near_expiry=True),
    InstrumentCheck(every_term_matters),
]
