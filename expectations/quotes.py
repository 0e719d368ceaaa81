"""The suite for market data, on one long table of every quote that the run uses."""

import numpy as np
import pandas as pd

from expectations.rules import Between, Rule, Suite

_SPLIT_RATIOS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40])
_SPLIT_TOLERANCE = 0.04
_SMALLEST_JUMP = 0.05
_ALWAYS_A_JUMP = np.log(1.4)
_UNIT_SWITCH = np.log(45)


def quotes_suite(quotes: pd.DataFrame, facts: pd.DataFrame, jump: float, stale_run: int) -> Suite:
    """`quotes` are dates by series, with percentages as fractions.

    `facts` has each series' `origin`, its `treatment` (relative, difference, returns or yield), the
    dates of the moves that are `accepted`, and the date `since` which today's figures use it.
    """
    parts = [_measure(quotes[name].dropna(), facts.loc[name], jump) for name in quotes]
    table = pd.DataFrame(
        {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}, copy=False
    )
    table["unit"] = pd.Categorical.from_codes(table["unit"], ["", "%"])
    which = np.repeat(np.arange(len(parts)), [len(part["date"]) for part in parts])
    table["asset"] = pd.Categorical.from_codes(which, quotes.columns)
    origins = pd.Categorical(facts.loc[quotes.columns, "origin"])
    table["file"] = pd.Categorical.from_codes(origins.codes[which], origins.categories)
    return Suite("quotes", table, _rules(stale_run), "asset")


def _rules(stale_run: int) -> list[Rule]:
    at = "{file}: '{asset}' on {date:%Y-%m-%d}"
    key = 'series."{asset}"'
    moves = f"{at} moves from {{previous:.6g}} to {{value:.6g}}"
    accept = f"or list the date in {key}.accept"
    return [
        Between(
            "ordered-unique-dates",
            "error",
            f"{at} repeats a date or is out of order. Sort the rows and keep one for each date.",
            "days",
            low=0,
            strict=True,
        ),
        Between(
            "positive-prices",
            "error",
            f"{at} is {{value:.6g}}, and a relative change needs a positive price. Correct it, "
            f"model the series by differences with {key}.change = 'difference', or set data.kind "
            "if these are returns or yields.",
            "price",
            low=0,
            strict=True,
        ),
        Between(
            "possible-returns",
            "error",
            f"{at} returns {{value:.0%}}, a loss of more than everything. If the file is in "
            "percent, set data.kind to 'percent-returns'.",
            "return",
            low=-1,
        ),
        Between(
            "unit-switch",
            "error",
            f"{moves}, like a switch between pence and pounds or a slipped decimal point. Correct "
            f"it with {key}.splits or .corrections, {accept}.",
            "unit_switch",
            high=0,
        ),
        Between(
            "bad-tick",
            "warning",
            f"{moves} and straight back, like a bad tick. Discard it with {key}.drop, {accept}.",
            "tick",
            high=1,
        ),
        Between(
            "split",
            "warning",
            f"{moves}, like an unadjusted split. Adjust it with {key}.splits, {accept}.",
            "split",
            high=1,
        ),
        Between(
            "jump",
            "warning",
            f"{at} jumps by {{move:+.3g}}{{unit}}, far beyond its usual moves. It is used as is; "
            f"correct it, {accept}.",
            "jump",
            high=1,
        ),
        Between(
            "stale-run",
            "warning",
            f"{at} has been unchanged for {{unchanged:.0f}} periods, so its risk may be "
            "understated. Check that it still trades.",
            "unchanged",
            high=stale_run - 1,
        ),
        Between(
            "gap",
            "warning",
            f"{at} comes after a gap of {{days:.0f}} days. Check that no rows are missing.",
            "gap",
            high=1,
        ),
    ]


def _measure(series: pd.Series, facts: pd.Series, jump: float) -> dict[str, np.ndarray]:
    """What the rules judge, for one series on its own dates."""
    values, dates = series.to_numpy(), series.index.to_numpy()
    nothing = np.full(len(values), np.nan)
    previous = np.r_[np.nan, values][:-1]
    days = np.r_[np.nan, np.diff(dates) / np.timedelta64(1, "D")][: len(values)]
    relative, in_ratios = facts.treatment == "relative", facts.treatment in ("relative", "returns")
    with np.errstate(divide="ignore", invalid="ignore"):
        move = values if facts.treatment == "returns" else values - previous
        move = move / np.where(previous > 0, previous, np.nan) if relative else move
        step = np.nan_to_num(np.log1p(move) if in_ratios else move, posinf=0, neginf=0)
    size = np.abs(step)

    # Each move is judged against the others, so that one wild value cannot hide itself.
    usual = jump * (size.sum() - size) / max(len(size) - 1, 1)
    limit = np.clip(usual, _SMALLEST_JUMP, _ALWAYS_A_JUMP) if in_ratios else usual + 1e-12
    score = np.where(series.index.isin(pd.DatetimeIndex(facts.accepted)), 0, size / limit)
    undone = (size > limit) & (np.abs(step + np.r_[step[1:], 0]) < 0.2 * size)
    score[np.r_[False, undone][:-1]] = 0
    switched = relative & (score > 1) & (size > _UNIT_SWITCH)
    tick = relative & undone & ~switched
    split = relative & ~undone & (score > 1)
    # Three-for-two is common, and two-for-three is not.
    split &= (step < 0) | (size > 0.6)
    split[split] = np.abs(size[split, None] - _SPLIT_RATIOS).min(axis=1) < _SPLIT_TOLERANCE

    changed = np.where(move != 0, np.arange(len(values)), 0)
    unchanged = np.arange(len(values)) - np.maximum.accumulate(changed)
    run_ends = np.r_[unchanged[1:] == 0, True][: len(values)]
    spacing = np.median(days[1:]) if len(days) > 1 else 1
    return {
        "date": dates,
        "old": dates < np.datetime64(facts.since),
        "value": values,
        "previous": previous,
        "days": days,
        "move": 100 * move if in_ratios else move,
        "unit": np.full(len(values), in_ratios, np.int8),
        "price": values if relative else nothing,
        "return": values if facts.treatment == "returns" else nothing,
        "unit_switch": score * switched,
        "tick": score * tick,
        "split": score * split,
        "jump": score * ~(switched | tick | split),
        "unchanged": unchanged * run_ends,
        "gap": days / max(3 * spacing, 11),
    }
