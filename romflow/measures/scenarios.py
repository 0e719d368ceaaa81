"""Each position's P&L in the one-period scenarios behind the first model's latest figures."""

from dataclasses import dataclass, field, replace
from hashlib import blake2b

import numpy as np
import pandas as pd

from romflow.book.pricing.per_capital import SnapshotPerCapital
from romflow.measures.euler import columns_of_positions, position_deltas
from romflow.measures.evaluation import Evaluation
from romflow.measures.forecasting.plan import Plan
from romflow.measures.results import Result
from romkernels.distributions.controlled import control_weight
from romkernels.errors import InputError
from romkernels.models import MODELS
from romkernels.models.routes import exposure, is_controlled, linear_route, scenarios
from romkernels.simulation.draws import revalued
from romkernels.support.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class BookScenarios:
    """One portfolio's scenarios, with the P&L of the positions that must be revalued in them."""

    moves: FloatArray
    """Scenarios by drivers."""
    weights: FloatArray | None
    """The scenarios' probabilities, unless they are equal."""
    exposures: FloatArray
    """Positions by drivers, in money. A row is zero if its position is revalued."""
    is_revalued: BoolArray
    revalued: FloatArray
    """The P&L in money of those positions, as positions by scenarios."""

    def pnl(self) -> FloatArray:
        """Scenarios by positions, in money."""
        pnl = self.exposures @ self.moves.T
        pnl[self.is_revalued] = self.revalued
        return pnl.T


def book_scenarios(plan: Plan) -> BookScenarios:
    """The first model's scenarios for the last window, with each repeated one written out.

    Where a control variate corrects the figures, the linear part is scaled to the corrected VaR.
    """
    book, name = plan.book, plan.config.models[0]
    model, forecaster = MODELS[name], plan.config.forecaster(name)
    if not model.has_scenarios:
        raise InputError(f"the model '{name}' has no scenarios. Put rom-joint or historical first.")
    last = forecaster.with_streams(book.on_drivers(plan.last(name)))
    keep, settings = columns_of_positions(book, last), forecaster.settings
    window, capital, deltas = last.only(keep), book.today.capital, position_deltas(book)
    blocks = list(scenarios(model, window, settings))
    repeats = np.repeat([b.repeats for b in blocks], [len(b.moves) for b in blocks])
    weights = None
    if chances := [block.weights for block in blocks if block.weights is not None]:
        weights = np.concatenate(chances) / sum(map(np.sum, chances))
    is_revalued = np.zeros(len(deltas), np.bool_)
    if window.is_linear:
        moves = np.zeros((repeats.sum(), len(keep)))
        if keep.any():
            moves[:, keep] = np.vstack([block.moves for block in blocks]).repeat(repeats, axis=0)
        return BookScenarios(moves, weights, capital * deltas, is_revalued, moves[:, :0].T)

    priced = replace(exposure(model, window, settings), priced=SnapshotPerCapital(book.today))
    blocks = revalued(blocks, priced.series_moves)
    moves = np.vstack([block.moves for block in blocks]).repeat(repeats, axis=0)
    parts = np.hstack([priced.parts(block.moves) for block in blocks]).repeat(repeats, axis=1)
    if model.filters_each_series(window) and is_controlled(model, priced):
        # The figures correct the linear part to the book's own volatility, and so do the scenarios.
        linear, level = moves @ deltas.sum(axis=0), plan.config.headline_confidence(book.name)
        if weight := control_weight(parts.sum(axis=0), linear):
            exact, tail = linear_route(model, window, settings).pool(0), 1 - level
            excess = weight * (_var_from_mean(exact, tail) / _var_from_mean(linear, tail) - 1)
            parts += excess * deltas @ moves.T
            moves = (1 + excess) * moves
    contracts = book.valuation.contracts
    is_revalued[len(book.today.shares.values) :] = ~contracts.linear[book.valuation.present[-1]]
    exposures = capital * deltas * ~is_revalued[:, None]
    return BookScenarios(moves, weights, exposures, is_revalued, capital * parts[is_revalued])


def _var_from_mean(pnl: FloatArray, tail: float) -> float:
    """The distance from the mean P&L down to this quantile."""
    return max(float(pnl.mean() - np.quantile(pnl, tail)), 1e-300)


def scenario_pnl(plan: Plan) -> pd.DataFrame:
    """Scenarios by the positions' names, in money. Any weights are in `attrs`."""
    found, names = book_scenarios(plan), [position.name for position in plan.book.positions]
    table = pd.DataFrame(found.pnl(), columns=names)
    if table.columns.has_duplicates:
        table = table.T.groupby(level=0, sort=False).sum().T
    table = table.rename_axis(index="scenario", columns="position")
    if found.weights is not None:
        table.attrs["weights"] = found.weights
    return table


@dataclass(frozen=True)
class StoredScenarios(Result):
    """A position's P&L is the sum of its exposures times their vectors.

    A linear position is exposed to its drivers' moves, which all portfolios share. Any other has a
    vector of its own, and an exposure of one.
    """

    scenario_exposures: pd.DataFrame = field(default_factory=pd.DataFrame)
    scenario_vectors: pd.DataFrame = field(default_factory=pd.DataFrame)


def measure_scenarios(evaluation: Evaluation) -> StoredScenarios:
    """Only scenarios that all portfolios share are kept, as no others can be added up."""
    positions = evaluation.book.positions
    if not (MODELS[evaluation.config.models[0]].shares_scenarios and positions):
        return StoredScenarios()
    found, vectors = book_scenarios(evaluation.plan), {}

    def keep(vector: FloatArray) -> str:
        single = vector.astype(np.float32)
        vectors[key := blake2b(single.tobytes(), digest_size=16).hexdigest()] = single
        return key

    lines, drivers = np.nonzero(found.exposures)
    keys = {driver: keep(found.moves[:, driver]) for driver in set(drivers)}
    rows = [(n, keys[d], found.exposures[n, d]) for n, d in zip(lines, drivers, strict=True)]
    own = zip(np.flatnonzero(found.is_revalued), found.revalued, strict=True)
    rows += [(line, keep(pnl), 1.0) for line, pnl in own]
    exposures = pd.DataFrame(rows, columns=["line", "vector_id", "exposure"])
    return StoredScenarios(
        exposures.assign(position=[positions[line].name for line in exposures["line"]]),
        pd.DataFrame({"vector_id": list(vectors), "vector": list(vectors.values())}),
    )
