"""Run a book's stress tests, into the store's tables `stress` and `shocks`."""

from collections.abc import Iterator
from typing import get_args

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.book.mapped import factor_moves
from romflow.config.stress import Category, RomStress, Scenario
from romflow.market.market import Market
from romflow.measures.attribution import groupings
from romflow.measures.repricing import Repricer
from romflow.measures.scenarios import CRISES, OCTOBER_1987, Shock, category_moves, standard_shocks
from romkernels.distributions.scenarios import Scenarios
from romkernels.errors import InputError, suggest
from romkernels.streams import generator, window_keys
from romkernels.stress import propagate_shocks, reverse_stress, stressed_sample

TOTAL = "total"

# A replay may start or end on a holiday.
_SLACK = pd.Timedelta(days=7)


class StressTest:
    def __init__(self, market: Market, book: Book) -> None:
        self.market, self.book, self.settings = market, book, market.config.stress
        named = [name for scenario in self.settings.scenarios for name in scenario.shocks]
        self.pricer = Repricer(market, book, named)
        self.series = self.pricer.series
        self.window = book.panel.local[self.series][-market.config.window :]

    def tables(self) -> dict[str, pd.DataFrame]:
        if not len(self.book.positions) or not self.series:
            return {}
        shocks = list(self.shocks())
        parts = [self._revalue(shock) for shock in shocks]
        parts += self._rom(self.settings.rom) if self.settings.rom else []
        if not parts:
            return {}
        moved = [
            shock.moves.dropna()
            .rename_axis("series")
            .rename("move")
            .reset_index()
            .assign(scenario=shock.name)
            for shock in shocks
            if shock.kind != "replay"
        ]
        tables = {
            "stress": self._by_group(pd.concat(parts)),
            "shocks": pd.concat(moved or [pd.DataFrame()]),
        }
        return {name: table.assign(portfolio=self.book.name) for name, table in tables.items()}

    def shocks(self) -> Iterator[Shock]:
        settings = self.settings
        shocks = (
            standard_shocks(self.market, self.pricer.levels[self.series])
            if settings.standard
            else []
        )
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
        """A series' own shock wins over that of its category."""
        market, categories = self.market, get_args(Category)
        factors = market.config.factors.define if market.config.factors else {}
        moves, sizes = pd.Series(np.nan, self.series), scenario.shocks
        for name in sorted(sizes, key=lambda name: name not in categories):
            if name in self.series:
                moves[name] = sizes[name]
            elif name in categories:
                moves = category_moves(
                    market, self.pricer.levels[self.series], name, sizes[name]
                ).fillna(moves)
            elif name not in factors:
                hint = suggest(name, [*market.names, *factors, *categories])
                raise InputError(
                    f"stress: '{scenario.name}' shocks '{name}', which is unknown. {hint}"
                )
        for name, move in moves.dropna().items():
            how = market.treatment(name)
            if (how == "yield" and abs(move) > 0.5) or (
                how in ("relative", "returns") and move < -1
            ):
                raise InputError(
                    f"stress: '{scenario.name}' moves '{name}' by {move:g}. Shocks are fractions: "
                    "-0.2 for a fall of 20%, and 0.01 for 100 bp."
                )
        on_factors = {
            name: size
            for name, size in sizes.items()
            if name in factors and name not in self.series
        }
        if scenario.propagate or on_factors:
            moves = self._propagate(moves, on_factors, scenario.name)
        fixed: dict[str, float] = {
            name: sizes[name] for name in ("volatility", "rate") if name in sizes
        }
        return Shock(scenario.name, kind, moves, scenario.category, fixed)

    def _propagate(self, moves: pd.Series, on_factors: dict[str, float], name: str) -> pd.Series:
        window = self.window.to_numpy()
        if on_factors:
            factors = factor_moves(self.market, self.book.panel)[0][list(on_factors)]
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
        first, last = map(pd.Timestamp, scenario.period)
        local = self.book.panel.local[self.series]
        days = local[(local.index > first) & (local.index <= last)]
        added = np.array([self.market.treatment(s) in ("yield", "difference") for s in self.series])
        moves = days.sum(skipna=False).where(added, (1 + days).prod(skipna=False) - 1)
        covered = (
            len(days) and local.index[0] <= first + _SLACK and local.index[-1] >= last - _SLACK
        )
        return Shock(
            scenario.name, "replay", moves if covered else moves * np.nan, scenario.category
        )

    def _envelope(self, shocks: list[Shock]) -> Shock:
        """The worst shock of each category, all at once. One that only gains stays still."""
        moves, fixed = pd.Series(np.nan, self.series), dict[str, float]()
        for category in dict.fromkeys(shock.category for shock in shocks if shock.category):
            rivals = [shock for shock in shocks if shock.category == category]
            worst = min(rivals, key=lambda shock: self._pnl(shock).sum())
            share = float(self._pnl(worst).sum() < 0)
            moves = (share * worst.moves).fillna(moves)
            fixed |= {term: share * size for term, size in worst.fixed.items()}
        return Shock("Envelope of the worst shocks", "envelope", moves, None, fixed)

    def _reverse(self, loss: float) -> Shock:
        window = self.window.fillna(0).to_numpy()
        found = reverse_stress(
            lambda x: self.pricer.pnl(x).sum(axis=0), np.atleast_2d(np.cov(window.T)), loss
        )
        moves, distance = found or (np.nan, np.nan)
        name = f"Most plausible loss of {100 * loss:g}%"
        return Shock(name, "reverse", pd.Series(moves, self.series), distance=distance)

    def _pnl(self, shock: Shock) -> np.ndarray:
        moves = shock.moves.fillna(0)
        fixed = shock.fixed.get("volatility", 0.0), shock.fixed.get("rate", 0.0)
        return self.pricer.pnl(moves.to_numpy()[None], fixed)[:, 0]

    def _revalue(self, shock: Shock) -> pd.DataFrame:
        """A position is unmoved if no shock reaches it, or a replay lacks one of its series."""
        reached = {*shock.moves.dropna().index, *(f"fixed {term}" for term in shock.fixed)}
        if shock.kind == "replay":
            moved = [names & set(self.series) <= reached for names in self.pricer.inputs]
        else:
            moved = [bool(names & reached) or not names for names in self.pricer.inputs]
        losses = np.where(moved, 0.0 - self._pnl(shock), np.nan)
        return pd.DataFrame(
            {"scenario": shock.name, "kind": shock.kind, "loss": losses, "distance": shock.distance}
        )

    def _rom(self, stress: RomStress) -> list[pd.DataFrame]:
        """A position's loss is its mean over the scenarios in the tail, so the total is ES."""
        config = self.market.config
        level = config.headline_confidence(self.book.name)
        settings = stress.model_dump()
        cases = {f"ROM: {name} {size:g}": {name: size} for name, size in settings.items()}
        key = window_keys(self.book.windows.stamps[-1:], config.seed, "stress")[0]
        parts = []
        for name, case in {"ROM: no stress": {}, **cases, "ROM: all three": settings}.items():
            pnl = self.pricer.pnl(
                stressed_sample(self.window.fillna(0), **case, rng=generator(key))
            )
            total = pnl.sum(axis=0)
            tail = len(total) * (1 - level)
            weights = np.clip(tail - np.arange(len(total)), 0, 1) / tail
            var = Scenarios(total[None]).risk(np.array([level]), config.quantile_method).var.item()
            losses = -pnl[:, total.argsort()] @ weights
            parts.append(
                pd.DataFrame({"scenario": name, "kind": "rom", "loss": losses, "var": var})
            )
        return parts

    def _by_group(self, rows: pd.DataFrame) -> pd.DataFrame:
        """`rows` are indexed by position. A loss is missing where nothing in the part was moved."""
        rows = rows.assign(unmoved=rows["loss"].isna(), number=pd.factorize(rows["scenario"])[0])
        labels = groupings(self.book.positions).assign(**{TOTAL: TOTAL})
        tables = []
        for grouping, column in labels.items():
            groups = rows.assign(part=column.loc[rows.index].to_numpy()).groupby(
                ["number", "scenario", "kind", "part"]
            )
            table = groups[["loss", "unmoved"]].sum(min_count=1)
            if grouping == TOTAL:
                table = table.join(groups[rows.columns.intersection(["var", "distance"])].first())
            tables.append(table.reset_index().assign(grouping=grouping))
        return pd.concat(tables)
