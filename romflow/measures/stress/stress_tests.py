"""Run a book's stress tests, into the store's tables `stress` and `shocks`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import compress
from math import isnan
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.book.factor_model import factor_moves
from romflow.config.stress import Category, RomStress, Scenario
from romflow.currencies.codes import CODES_IN_SERIES_NAMES
from romflow.market.states import FixedShocks
from romflow.measures.attribution import groupings, members
from romflow.measures.evaluation import Evaluation
from romflow.measures.results import Result
from romflow.measures.stress.scenarios import CRISES, OCTOBER_1987, Shock, standard_shocks
from romflow.measures.stress.shocks import RATES, Shocker
from romkernels.distributions.scenarios import Scenarios
from romkernels.errors import InputError, suggest
from romkernels.negligible import NEGLIGIBLE, smallest
from romkernels.stress import propagate_shocks, reverse_stress, stressed_sample
from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.support.streams import generator, window_keys

TOTAL = "total"

_DEVIATIONS = 3
# A replay may start or end on a holiday.
_SLACK = np.timedelta64(7, "D")
# Beyond these, a shock was surely meant in percent or in points. Crude oil once lost three times
# its price in a day.
_LARGEST_SHIFT, _LARGEST_MULTIPLE = 0.5, 5


class _Losses(NamedTuple):
    scenario: str
    kind: str
    by_position: FloatArray
    var: float
    distance: float
    in_part: BoolArray
    """The positions that have a risk which it does not move."""


@dataclass(frozen=True)
class StressLosses(Result):
    stress: pd.DataFrame
    """Each scenario's loss by position, by group and in total, as a fraction of the capital."""
    shocks: pd.DataFrame
    """What each scenario does to each series."""


def measure_stress(evaluation: Evaluation) -> StressLosses:
    return StressTest(evaluation.book).run()


class StressTest:
    """Revalues today's positions under shocks.

    `also_shocked` names series that will be shocked beside those of the config's scenarios.
    """

    def __init__(self, book: Book, also_shocked: Iterable[str] = ()) -> None:
        market = book.market
        self.market, self.book, self.settings = market, book, book.config.stress
        named = [name for scenario in self.settings.scenarios for name in scenario.shocks]
        named += also_shocked
        held = frozenset().union(*(position.inputs for position in book.positions))
        self._indices = {name: index for name in held if (index := market.factors[name].source)}
        """For each relative spread that is held, the series of spreads behind it."""
        self.series = sorted(
            {*(set(named) & market.factors.keys()), *held, *self._indices.values()}
        )
        self.shocker = Shocker(market, book.panel.levels.iloc[-1][self.series])
        self._inputs = pd.Index(self.series).get_indexer(book.drivers.inputs)
        self._index = pd.Index(self.series)
        self.window = book.panel.take("moves", self.series, slice(-book.config.window, None))

    def _gains(self, moves: FloatArray, fixed: FixedShocks | None = None) -> FloatArray:
        """Positions by scenarios, as fractions of the capital, with no time passing.

        `moves` are the own moves of the `series`, with a row for each scenario.
        """
        own = np.where(self._inputs < 0, 0.0, moves.take(self._inputs, axis=1))
        today = self.book.today
        return today.pnl_by_position(self.book.drivers.of(own), 0, fixed=fixed) / today.capital

    def pnl_under(self, shocks: Mapping[str, float]) -> FloatArray:
        """Each position's gain in money under shocks that are written as in a scenario."""
        scenario = Scenario.parse({"name": "shocks", "shocks": dict(shocks)})
        if not self.series:
            return np.zeros(len(self.book.positions))
        return self._pnl(self._written(scenario, "own")) * self.book.today.capital

    def run(self) -> StressLosses:
        nothing = StressLosses(pd.DataFrame(), pd.DataFrame())
        if not self.series or not self.book.positions:
            return nothing
        shocks = list(self.shocks())
        is_still = np.array([bool(position.held_still) for position in self.book.positions])
        parts = [
            _Losses(
                s.name, s.kind, self._losses(s), np.nan, s.distance, is_still & (s.kind == "replay")
            )
            for s in shocks
        ]
        parts += self._rom(self.settings.rom) if self.settings.rom else []
        if not parts:
            return nothing
        moved = [
            (series, move, shock.name)
            for shock in shocks
            if shock.kind != "replay"
            for series, move in zip(self.series, shock.moves.tolist(), strict=True)
            if not isnan(move)
        ]
        moves = pd.DataFrame(moved, columns=["series", "move", "scenario"])
        return StressLosses(self._by_group(parts), moves)

    def shocks(self) -> Iterator[Shock]:
        settings = self.settings
        credit = any(factor.category == "credit" for factor in self.shocker.factors)
        credit |= any("credit" in position.fixed_terms for position in self.book.positions)
        shocks = standard_shocks(self.shocker, credit) if settings.standard else []
        shocks += [
            self._replay(s) if s.period else self._written(s, "own") for s in settings.scenarios
        ]
        yield from shocks
        if any(shock.category for shock in shocks):
            yield self._envelope(shocks)
        taken = {scenario.name for scenario in settings.scenarios}
        if settings.standard and OCTOBER_1987.name not in taken:
            yield self._written(OCTOBER_1987, "standard")
        replays = (
            self._replay(crisis)
            for crisis in CRISES
            if settings.crises and crisis.name not in taken
        )
        yield from (replay for replay in replays if replay.moves.notna().any())
        yield from map(self._reverse, settings.reverse)

    def _written(self, scenario: Scenario, kind: str) -> Shock:
        """A series' own shock wins over its currency's, and that over its category's."""
        market, shocker, sizes = self.market, self.shocker, scenario.shocks
        factors = self.book.config.factors.define if self.book.config.factors else {}
        categories = get_args(Category)
        codes = CODES_IN_SERIES_NAMES.union(shocker.foreign) - {shocker.base}
        if unknown := sizes.keys() - {*market.names, *factors, *categories, *codes}:
            name = min(unknown)
            hint = suggest(name, [*market.names, *factors, *categories])
            raise InputError(f"stress: '{scenario.name}' shocks '{name}', which is unknown. {hint}")
        own = {name: size for name, size in sizes.items() if name in self.series}
        others = {name: size for name, size in sizes.items() if name not in {*own, *factors}}
        for name, size in (own | others).items():
            self._check_size(scenario.name, name, size)
        currencies = {code: others[code] for code in others.keys() & codes}
        moves = pd.Series(np.nan, self._index)
        for category in sorted(others.keys() & set(categories)):
            moves = shocker.of_category(category, others[category]).fillna(moves)
        if currencies and "currency" in others:
            currencies = dict.fromkeys(shocker.foreign, others["currency"]) | currencies
        moves = shocker.of_series(own).fillna(shocker.of_currencies(currencies)).fillna(moves)
        on_factors = {
            name: size
            for name, size in sizes.items()
            if name in factors and name not in self.series
        }
        if scenario.propagate or on_factors:
            moves = self._propagate(moves, on_factors, scenario.name)
        fixed: dict[str, float] = {
            name: sizes[name] for name in ("volatility", *RATES) if name in sizes
        }
        for name, index in self._indices.items():
            # The shock to all credit reaches each spread as it is, and only the rest in proportion.
            moves[name] = (moves[index] - fixed.get("credit", 0.0)) / shocker.levels[name]
        return Shock(scenario.name, kind, moves, scenario.category, fixed)

    def _check_size(self, scenario: str, name: str, size: float) -> None:
        factor = self.market.factors.get(name)
        is_rate = factor.is_rate if factor else name in RATES
        is_currency = factor.kind == "exchange-rate" if factor else name not in get_args(Category)
        if is_rate:
            possible = abs(size) <= _LARGEST_SHIFT
        elif factor and factor.additive:
            possible = abs(size) <= _LARGEST_MULTIPLE
        elif is_currency:
            possible = size > -1
        else:
            possible = size > -1 or (size == -1 and name != "currency")
        if not possible:
            raise InputError(
                f"stress: '{scenario}' moves '{name}' by {size:g}. Shocks are fractions: -0.2 for "
                "a fall of 20%, and 0.01 for 100 bp."
            )

    def _propagate(self, moves: pd.Series, on_factors: dict[str, float], name: str) -> pd.Series:
        window = self.window
        if on_factors:
            factors = factor_moves(self.book.firm, self.book.panel)[0][list(on_factors)]
            window = np.hstack([window, factors.to_numpy()[-len(window) :]])
        shocks, complete = np.r_[moves, list(on_factors.values())], ~np.isnan(window).any(axis=0)
        if (~complete & ~np.isnan(shocks)).any():
            raise InputError(f"stress: '{name}' shocks a series without a full window. Remove it.")
        shocks[complete] = propagate_shocks(
            shocks[complete], np.atleast_2d(np.cov(window[:, complete].T))
        )
        return pd.Series(shocks[: len(moves)], self.series)

    def _replay(self, scenario: Scenario) -> Shock:
        assert scenario.period
        (first, last), panel = np.array(scenario.period, "datetime64[us]"), self.book.panel
        dates, moves = panel.dates.to_numpy(), np.full(len(self.series), np.nan)
        start, stop = dates.searchsorted([first, last], side="right")
        if start < stop and dates[0] <= first + _SLACK and dates[-1] >= last - _SLACK:
            days = panel.take("moves", self.series, slice(start, stop))
            added = [factor.additive for factor in self.shocker.factors]
            moves = np.where(added, days.sum(axis=0), (1 + days).prod(axis=0) - 1)
            stale = panel.take("stale", self.series, slice(max(start - 1, 0), stop))
            moves[stale[0] | stale[-1]] = np.nan
        return Shock(scenario.name, "replay", pd.Series(moves, self._index), scenario.category)

    def _envelope(self, shocks: list[Shock]) -> Shock:
        """The worst shock of each category, all at once. One that only gains stays still."""
        moves, fixed = pd.Series(np.nan, self._index), dict[str, float]()
        for category in dict.fromkeys(shock.category for shock in shocks if shock.category):
            rivals = [shock for shock in shocks if shock.category == category]
            worst = min(rivals, key=lambda shock: self._pnl(shock).sum())
            share = float(self._pnl(worst).sum() < 0)
            moves = (share * worst.moves).fillna(moves)
            fixed |= {term: share * size for term, size in worst.fixed.items()}
        return Shock("Envelope of the worst shocks", "envelope", moves, None, fixed)

    def _reverse(self, loss: float) -> Shock:
        window = np.nan_to_num(self.window)
        found = reverse_stress(
            lambda x: self._gains(x).sum(axis=0), np.atleast_2d(np.cov(window.T)), loss
        )
        moves, distance = found or (np.nan, np.nan)
        name = f"Most plausible loss of {100 * loss:g}%"
        return Shock(name, "reverse", pd.Series(moves, self.series), distance=distance)

    def _pnl(self, shock: Shock) -> np.ndarray:
        fixed = FixedShocks(*(shock.fixed.get(term, 0.0) for term in ("volatility", *RATES)))
        return self._gains(np.nan_to_num(shock.moves.to_numpy())[None], fixed)[:, 0]

    def _losses(self, shock: Shock) -> FloatArray:
        """A position is unmoved if no shock reaches it, or a replay lacks one of its series."""
        reached = set(compress(self.series, ~np.isnan(shock.moves.to_numpy())))
        if shock.kind == "replay":
            moved = [each.inputs <= reached for each in self.book.positions]
        else:
            moved = [
                bool(each.inputs & reached or each.fixed_terms & shock.fixed.keys())
                or not each.inputs
                for each in self.book.positions
            ]
        return np.where(moved, 0.0 - self._pnl(shock), np.nan)

    def _rom(self, stress: RomStress) -> list[_Losses]:
        """A position's loss is its mean over the scenarios in the tail, so the total is ES."""
        config = self.book.config
        level = config.headline_confidence(self.book.name)
        settings = stress.model_dump()
        cases = {f"ROM: {name} {size:g}": {name: size} for name, size in settings.items()}
        key = window_keys(self.book.windows.stamps[-1:], config.seed, "stress")[0]
        parts, window = [], np.nan_to_num(self.window)
        kept, mean = self._matters(window), window.mean(axis=0)
        slopes = np.linalg.lstsq((window - mean)[:, kept], window - mean)[0]
        for name, case in {"ROM: no stress": {}, **cases, "ROM: all three": settings}.items():
            sample = stressed_sample(window[:, kept], **case, rng=generator(key))
            moves = mean + (sample - mean[kept]) @ slopes
            moves[:, kept] = sample
            pnl = self._gains(moves)
            total = pnl.sum(axis=0)
            tail = len(total) * (1 - level)
            weights = np.clip(tail - np.arange(len(total)), 0, 1) / tail
            var = Scenarios(total[None]).risk(np.array([level]), config.quantile_method).var.item()
            losses = -pnl[:, total.argsort()] @ weights
            parts.append(_Losses(name, "rom", losses, var, np.nan, np.zeros(len(losses), np.bool_)))
        return parts

    def _matters(self, window: FloatArray) -> BoolArray:
        """A sample's kurtosis depends on which series it has, so negligible ones only follow it."""
        bumps = np.diag(_DEVIATIONS * window.std(axis=0))
        up, down = (np.abs(self._gains(side * bumps).sum(axis=0)) for side in (1, -1))
        risks = np.maximum(up, down) / _DEVIATIONS
        budget = NEGLIGIBLE * self._gains(window).sum(axis=0).std()
        return ~smallest(risks, risks < NEGLIGIBLE * risks.max(), budget)

    def _by_group(self, found: list[_Losses]) -> pd.DataFrame:
        """A loss is missing where nothing in the part was moved."""
        scenarios, kinds, losses, var, distance, in_part = map(np.array, zip(*found, strict=True))
        ways = groupings(self.book.positions) | {TOTAL: [TOTAL] * losses.shape[1]}
        parts = [(way, *each) for way, labels in ways.items() for each in members(labels).items()]
        belongs = np.zeros((len(parts), losses.shape[1]))
        for row, (*_, positions) in zip(belongs, parts, strict=True):
            row[positions] = 1
        unmoved, whole = belongs @ np.isnan(losses.T), np.array([[p[0] == TOTAL] for p in parts])
        sums = belongs @ np.where(np.isnan(losses), 0.0, losses).T
        columns = {
            "number": pd.factorize(scenarios)[0],
            "scenario": scenarios.astype(object),
            "kind": kinds.astype(object),
            "grouping": np.array([[way] for way, *_ in parts], object),
            "part": np.array([[label] for _, label, _ in parts], object),
            "loss": np.where(unmoved < belongs.sum(axis=1, keepdims=True), sums, np.nan),
            "unmoved": (belongs @ (np.isnan(losses) | in_part).T).astype(np.int64),
            "var": np.where(whole, var, np.nan),
            "distance": np.where(whole, distance, np.nan),
        }
        return pd.DataFrame({k: np.broadcast_to(v, sums.shape).ravel() for k, v in columns.items()})
