"""The VaR models. A new one is a module and a line here; nothing else knows their names."""

from typing import Any

from romkernels.models import (
    delta_gamma,
    ewma,
    filtered_historical,
    historical,
    moment_based,
    monte_carlo,
    normal,
    rom_adaptive,
    rom_deterministic,
    rom_filtered,
    rom_historical,
    rom_joint,
    rom_parametric,
)
from romkernels.models.base import Model
from romkernels.support.registry import Registry

MODELS = Registry[Model[Any]](
    "model",
    {
        "historical": historical.MODEL,
        "normal": normal.MODEL,
        "ewma": ewma.MODEL,
        "filtered-historical": filtered_historical.MODEL,
        "rom-historical": rom_historical.MODEL,
        "rom-deterministic": rom_deterministic.MODEL,
        "rom-parametric": rom_parametric.MODEL,
        "rom-filtered": rom_filtered.MODEL,
        "rom-adaptive": rom_adaptive.MODEL,
        "rom-joint": rom_joint.MODEL,
        "cornish-fisher": moment_based.CORNISH_FISHER,
        "chebyshev-markov": moment_based.CHEBYSHEV_MARKOV,
        "monte-carlo": monte_carlo.MODEL,
        "delta-gamma": delta_gamma.MODEL,
    },
)

DEFAULT_MODEL = "rom-filtered"
RECOMMENDED_MODEL = "rom-adaptive"
"""What a new config starts with. The default never changes, so that old ones keep their figures."""
