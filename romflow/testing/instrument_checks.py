"""The checks of an instrument type. Each takes a market and one of the type's random examples."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np

from romflow.measures.attribution import measure_contributions
from romflow.measures.stress.stress_tests import measure_stress
from romflow.testing.examples import Example, as_config, as_file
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
# A bond's value is its price and its accrued interest.
_MOST_ACCRUED = 0.1


def row_is_config(scene: Scene, example: Example) -> None:
    expect_equal(
        scene.figures(as_file(example.row())).summary,
        scene.figures(as_config(example)).summary,
        "A holdings row must give the figures of the same terms in a config",
    )


def side_is_sign(scene: Scene, example: Example) -> None:
    if "side" in example.kind.model_fields:
        return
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


def _money_for_a_price_of_one(scene: Scene, example: Example) -> float:
    unit, quantity = example.entry.per_unit()
    in_dollars = 1.0 if scene.currency == "USD" else scene.example_market.exchange_rate
    subunit = 0.01 if scene.currency == "GBX" and example.is_on_the_share else 1.0
    return quantity * in_dollars * subunit / unit.quoted_price(1.0)


def _near_its_model_price(scene: Scene, example: Example, factor: float = 1.04) -> float:
    value = scene.figures(as_config(example)).latest.book.positions[0].value
    return round(factor * value / _money_for_a_price_of_one(scene, example), 6)


def worth_its_mark(scene: Scene, example: Example) -> None:
    if "price" not in example.kind.model_fields:
        return
    low, per_price = (
        _near_its_model_price(scene, example),
        _money_for_a_price_of_one(scene, example),
    )
    first, second = (
        scene.figures(as_config(example.but(price=price))).latest.book.positions[0].value
        for price in (low, 1.02 * low)
    )
    claim = "A position with a price must be worth that price"
    expect_equal({"value": first}, {"value": low * per_price}, claim, _MOST_ACCRUED)
    expect_equal({"gain": second - first}, {"gain": 0.02 * low * per_price}, claim)


def earlier_marks_change_nothing(scene: Scene, example: Example) -> None:
    if "price" not in example.kind.model_fields:
        return
    scene, (earlier, today) = (
        scene.but(model="historical", scaling="sqrt-time"),
        scene.dates[[-2, -1]].date,
    )
    marked = example.but(price=_near_its_model_price(scene, example))
    alone = scene.figures(as_config(marked))
    other = marked.but(price=1.01 * marked.terms["price"])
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
    if "dated" not in example.kind.model_fields:
        return
    day, split = scene.dates[-6].date(), (scene.dates[-3].date(), 4.0)
    later = scene.but(split=split)
    then = later.but(last_day=day)
    example = Example.draw(example.kind, then).but(dated=day)
    unsplit = {"series": scene.settings["series"]}
    if "price" in example.kind.model_fields:
        value = then.figures(as_config(example), **unsplit).latest.book.positions[0].value
        example = example.but(price=1.04 * value / _money_for_a_price_of_one(then, example))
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
    expect_equal(
        after.rename(lambda day: f"VaR of {day:%Y-%m-%d}").to_dict(),
        before.rename(lambda day: f"VaR of {day:%Y-%m-%d}").to_dict(),
        "A later day must change no earlier forecast",
    )


def option_loses_at_most_its_value(scene: Scene, example: Example) -> None:
    scene = scene.but(model="historical", horizon=1)
    crash = {"name": "crash", "shocks": {"equity": -0.9, "volatility": -0.9}}
    boom = {"name": "boom", "shocks": {"equity": 4.0, "volatility": -0.9}}
    figures = scene.figures(as_config(example), stress={"scenarios": [crash, boom]})
    book = figures.latest.book
    if book.valuation.contracts.each[0].notional.underlying_units is None:
        return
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
    examples = [Example.draw(example.kind, scene, n) for n in range(_EXAMPLES_FOR_A_TERM)]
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

    for term in dict.fromkeys(term for each in examples for term in each.terms if term != "name"):
        trials = [
            (number, value)
            for number, each in enumerate(examples)
            if term in each.terms
            for value in _other_values(
                each.terms[term], [e.terms.get(term) for e in examples], scene
            )
        ]
        expect(
            not trials or any(matters(number, term, value) for number, value in trials),
            f"Another '{term}' must change a figure, be refused or be reported as unused",
        )


def _other_values(own: Any, drawn: list[Any], scene: Scene) -> Iterator[Any]:
    if isinstance(own, date):
        yield scene.example_market.today - timedelta(days=1)
    if others := [value for value in drawn if value is not None and value != own]:
        yield others[0]
    elif isinstance(own, bool):
        yield not own
    elif isinstance(own, int | float):
        yield 2 * own
    elif isinstance(own, str):
        yield "UNKNOWN"


INSTRUMENT_CHECKS: list[Callable[[Scene, Example], None]] = [
    row_is_config,
    side_is_sign,
    either_side_of_a_pair,
    pence_are_hundredths,
    opposites_cancel,
    doubling_doubles,
    negligible_changes_nothing,
    worth_its_mark,
    earlier_marks_change_nothing,
    split_changes_nothing,
    later_split_changes_nothing,
    later_day_changes_nothing,
    option_loses_at_most_its_value,
    contributions_sum,
    every_term_matters,
]
