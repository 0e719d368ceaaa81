"""Deterministic ROM: Ledermann blocks that reach a Mardia kurtosis.

Skretting (2013, eq. 25-26) appends the blocks to the window. Hürlimann (2014, eq. 3.3-3.4) uses
blocks alone, and `beta` chooses his form.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from romkernels.distributions.base import Noted
from romkernels.distributions.scenarios import Scenarios
from romkernels.models.base import Model
from romkernels.models.rom_shared import (
    RotationSettings,
    decompose,
    looks_ahead,
    own_blocks,
    rotated_loadings,
    with_stress,
)
from romkernels.negligible import without_negligible
from romkernels.rom.blocks import rotated
from romkernels.rom.l_matrices import ledermann
from romkernels.rom.mardia import relative_kurtosis, window_kurtosis
from romkernels.rom.projection import data_blocks, ledermann_blocks
from romkernels.rom.targeting import hurlimann_lengths, skretting_lengths
from romkernels.rom.whitening import Whitening, whiten
from romkernels.simulation.draws import Draws
from romkernels.support.arrays import IntArray
from romkernels.support.streams import generator
from romkernels.support.threads import map_threads
from romkernels.windows import Windows, chunk_size

SKRETTING_BLOCKS = 15
HURLIMANN_SCENARIOS = 10_000


class RomDeterministicSettings(RotationSettings):
    r: int | None = Field(default=None, ge=1, le=100_000)
    """The number of Ledermann blocks: 15 if unset, or with beta enough for 10,000 scenarios."""
    target_kurtosis: float | None = Field(default=None, gt=0, le=1e8)
    """The Mardia kurtosis to reach. Unset: the stress period's, or else the highest so far."""
    beta: float | None = Field(default=None, ge=0, le=1000)
    """Use blocks alone, with 1 + beta times the normal distribution's Mardia kurtosis."""
    stress: Literal["kurtosis", "covariance", "both"] = "kurtosis"
    """What the stress period supplies. Covariance without a target is Duffie-Pan."""

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        from_period = self.stress_period is not None and self.stress != "covariance"
        targets = [from_period, self.target_kurtosis is not None, self.beta is not None]
        if targets.count(True) > 1:
            raise ValueError("set only one of target_kurtosis, beta and stress_period.")
        if self.stress_period is None:
            self.refuse_changed(["stress"], "without a stress_period")
        return self


def calibrate(history: Windows, first: int, settings: RomDeterministicSettings) -> Windows:
    """Without a target, fit each window's kurtosis and the highest so far, both over n(n + 2)."""
    if settings.stress_period or settings.target_kurtosis or settings.beta is not None:
        return with_stress(history, first, settings.stress_period)
    size = chunk_size(floats(history, settings))
    chunks = [
        part for chunk in history.chunks(size) for part in without_negligible(chunk).chunks(size)
    ]
    own = np.concatenate(map_threads(lambda c: relative_kurtosis(c.returns, c.length), chunks))
    return replace(history, fitted=np.column_stack([own, np.maximum.accumulate(own)]))[first:]


def _plan(
    windows: Windows, whitening: Whitening, settings: RomDeterministicSettings
) -> tuple[IntArray, IntArray]:
    """The length and the number of each window's blocks."""
    rank = whitening.rank
    if settings.beta is not None:
        lengths = hurlimann_lengths(rank, settings.beta)
        enough = -(-HURLIMANN_SCENARIOS // lengths)
        return lengths, np.full_like(rank, settings.r) if settings.r else enough
    normal = rank * (rank + 2.0)
    if windows.fitted is not None:
        kurtosis, target = windows.fitted.T * normal
    else:
        kurtosis = target = window_kurtosis(windows.returns, whitening)
        if settings.target_kurtosis:
            target = np.full(len(windows), settings.target_kurtosis)
        elif windows.stress is not None and settings.stress != "covariance":
            target = normal * relative_kurtosis(windows.stress, len(windows.stress))
    r = settings.r or SKRETTING_BLOCKS
    return skretting_lengths(windows.length, rank, kurtosis, target, r), np.full_like(rank, r)


def simulate(windows: Windows, settings: RomDeterministicSettings) -> tuple[Scenarios, IntArray]:
    """Each window's sample of P&L, and its caveats."""
    stressed = settings.stress != "kurtosis"
    parts = decompose(windows, settings, stressed)
    whitening = parts.whitening
    lengths, counts = _plan(windows, whitening, settings)
    turned = rotated_loadings(windows, parts, int(counts.max()), settings)
    pnl, repeats = ledermann_blocks(turned, whitening.rank, lengths, counts)
    pnl += np.vecdot(whitening.mean, windows.weights)[:, None]
    if settings.beta is None:
        own = windows.pnl
        if stressed:
            own = data_blocks(windows, whitening, parts.loadings[:, None]).scenarios.pnl
        pnl, repeats = np.hstack([own, pnl]), np.hstack([np.ones(own.shape, np.int64), repeats])
    return Scenarios(pnl, repeats), parts.caveats


def forecast(windows: Windows, settings: RomDeterministicSettings) -> Noted:
    return Noted(*simulate(windows, settings))


def draw(window: Windows, settings: RomDeterministicSettings) -> Iterator[Draws]:
    basis, factor, mean = own_blocks(window, settings, settings.stress != "kurtosis")
    (p,), (count,) = _plan(window, whiten(window.returns, window.length), settings)
    if settings.beta is None or not len(factor):
        yield Draws(mean + basis @ factor)
    if p and len(factor):
        block, rng = np.sqrt(p) * ledermann(p, len(factor)), generator(window.streams[0])
        yield from rotated(block, factor, mean, count, settings.rotation, settings.reflect, rng)


def floats(windows: Windows, settings: RomDeterministicSettings) -> int:
    n = len(windows.assets)
    blocks = settings.r or (SKRETTING_BLOCKS if settings.beta is None else HURLIMANN_SCENARIOS // n)
    return 4 * (windows.length + blocks * n) + 2 * n**2


MODEL = Model(
    RomDeterministicSettings,
    forecast,
    draw=draw,
    caveats=looks_ahead,
    random=True,
    calibrate=calibrate,
    floats=floats,
    joint=lambda _: True,
)
