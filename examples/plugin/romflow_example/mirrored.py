"""A model: historical simulation in which each day also counts with its signs reversed."""

import numpy as np
import pandas as pd
from pydantic import Field

from romflow.plugins import Settings, scenario_model


class MirroredSettings(Settings):
    scale: float = Field(default=1.0, gt=0)
    """The factor on every move."""


def scenarios(
    window: pd.DataFrame, settings: MirroredSettings, rng: np.random.Generator
) -> pd.DataFrame:
    return settings.scale * pd.concat([window, -window])


MODEL = scenario_model(scenarios, MirroredSettings)
