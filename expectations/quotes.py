"""The suite for market data, on one long table of every quote that the run uses."""

import numpy as np
import pandas as pd

from expectations.rules import Between, Rule, Suite

_SPLIT_RATIOS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40])
_SPLIT_TOLERANCE = 0.04
_SMALLEST_JUMP = 0.05
_ALWAYS_A_JUMP = np.log(1.4)
_UNIT_SWITCH = np.log(45)


def quotes_suite(
    quotes: pd.DataFrame, series_info: pd.DataFrame, jump: float, stale_run: int
) -> Suite:
    """Check market data for bad dates, impossible values, jumps, splits, stale runs and gaps.

    Args:
        quotes: Dates by series, with percentages as fractions.
        series_info: By series, its `origin` file, its `treatment` (relative, difference, returns or
            yield), the dates of the moves that are `accepted`, and the date `since` which today's
            figures use it.
        jump: How many times its series' mean absolute move a move must be to count as a jump.
        stale_run: After how many periods without a change a series counts as stale.
    """
    parts = [_rule_columns(quotes[name].dropna(), series_info.loc[name], jump) for name in quotes]
    table = pd.DataFrame(
        {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}, copy=False
    )
    table["unit"] = pd.Categorical.from_codes(table["unit"], ["", "%"])
    series_of_row = np.repeat(np.arange(len(parts)), [len(part["date"]) for part in parts])
    table["asset"] = pd.Categorical.from_codes(series_of_row, quotes.columns)
    origins = pd.Categorical(series_info.loc[quotes.columns, "origin"])
    table["file"] = pd.Categorical.from_codes(origins.codes[series_of_row], origins.categories)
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


def _rule_columns(series: pd.Series, series_info: pd.Series, jump: float) -> dict[str, np.ndarray]:
    """One series' rows of the suite's table: the columns that rules test and messages quote.

    Each move has a score, its size over the largest ordinary move, so above 1 it is suspect. The
    score goes in one of `unit_switch`, `tick`, `split` and `jump`, by its likely cause. `gap` is a
    score too. `old` marks the dates that today's figures do not use.
    """
    values, dates = series.to_numpy(), series.index.to_numpy()
    not_applicable = np.full(len(values), np.nan)
    previous = np.r_[np.nan, values][:-1]
    days = np.r_[np.nan, np.diff(dates) / np.timedelta64(1, "D")][: len(values)]
    relative = series_info.treatment == "relative"
    moves_in_percent = series_info.treatment in ("relative", "returns")
    with np.errstate(divide="ignore", invalid="ignore"):
        move = values if series_info.treatment == "returns" else values - previous
        move = move / np.where(previous > 0, previous, np.nan) if relative else move
        step = np.nan_to_num(np.log1p(move) if moves_in_percent else move, posinf=0, neginf=0)
    size = np.abs(step)

    # Each move is judged against the others, so that one wild value cannot hide itself.
    usual = jump * (size.sum() - size) / max(len(size) - 1, 1)
    limit = np.clip(usual, _SMALLEST_JUMP, _ALWAYS_A_JUMP) if moves_in_percent else usual + 1e-12
    score = np.where(series.index.isin(pd.DatetimeIndex(series_info.accepted)), 0, size / limit)
    reverses = (size > limit) & (np.abs(step + np.r_[step[1:], 0]) < 0.2 * size)
    # The move back from a bad tick is not a second fault.
    score[np.r_[False, reverses][:-1]] = 0
    switched = relative & (score > 1) & (size > _UNIT_SWITCH)
    tick = relative & reverses & ~switched
    split = relative & ~reverses & (score > 1)
    # A 3-for-2 split is common and a 2-for-3 reverse split is not, so a rise must be nearly double.
    split &= (step < 0) | (size > 0.6)
    split[split] = np.abs(size[split, None] - _SPLIT_RATIOS).min(axis=1) < _SPLIT_TOLERANCE

    changed = np.where(move != 0, np.arange(len(values)), 0)
    unchanged = np.arange(len(values)) - np.maximum.accumulate(changed)
    run_ends = np.r_[unchanged[1:] == 0, True][: len(values)]
    spacing = np.median(days[1:]) if len(days) > 1 else 1
    return {
        "date": dates,
        "old": dates < np.datetime64(series_info.since),
        "value": values,
        "previous": previous,
        "days": days,
        "move": 100 * move if moves_in_percent else move,
        "unit": np.full(len(values), moves_in_percent, np.int8),
        "price": values if relative else not_applicable,
        "return": values if series_info.treatment == "returns" else not_applicable,
        "unit_switch": np.where(switched, score, 0),
        "tick": np.where(tick, score, 0),
        "split": np.where(split, score, 0),
        "jump": np.where(switched | tick | split, 0, score),
        "unchanged": np.where(run_ends, unchanged, 0),
        "gap": days / max(3 * spacing, 11),
    }
