"""Blocks of scenarios, and the distribution of the P&L that they give."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from romkernels.distributions.scenarios import Scenarios
from romkernels.distributions.weighted import Weighted
from romkernels.support.arrays import FloatArray

NUMBERS_IN_A_BLOCK = 2**20


@dataclass(frozen=True)
class Draws:
    """A block of scenarios by series. Each scenario counts `repeats` times, or by its weight."""

    moves: FloatArray
    repeats: int = 1
    weights: FloatArray | None = None


def revalued(blocks: Iterable[Draws], pnl_of: Callable[[FloatArray], FloatArray]) -> list[Draws]:
    """Each block with its P&L in place of its moves, so that memory holds one block of moves."""
    return [Draws(pnl_of(block.moves), block.repeats, block.weights) for block in blocks]


def as_distribution(blocks: Sequence[Draws]) -> Scenarios | Weighted:
    pnl = np.concatenate([block.moves for block in blocks])
    if weights := [block.weights for block in blocks if block.weights is not None]:
        return Weighted(pnl, np.concatenate(weights))
    if all(block.repeats == 1 for block in blocks):
        return Scenarios(pnl[None])
    repeats = np.repeat([block.repeats for block in blocks], [len(block.moves) for block in blocks])
    return Scenarios(pnl[None], repeats[None])


def equally_likely(blocks: Sequence[Draws]) -> FloatArray:
    """The scenarios in their order, each repeated in proportion to its probability."""
    moves = np.vstack([block.moves.repeat(block.repeats, axis=0) for block in blocks])
    if not (weights := [block.weights for block in blocks if block.weights is not None]):
        return moves
    chances = np.concatenate(weights).cumsum()
    return moves[chances.searchsorted((np.arange(len(moves)) + 0.5) / len(moves) * chances[-1])]
