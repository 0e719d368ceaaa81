"""Make a whole model out of one function from a window's moves to scenarios."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from romkernels.distributions.base import Distribution
from romkernels.distributions.scenarios import Scenarios
from romkernels.distributions.weighted import Joined
from romkernels.errors import InputError
from romkernels.models.base import Model
from romkernels.simulation.draws import Draws
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import Settings
from romkernels.support.streams import generator
from romkernels.windows import Windows

_NUMBERS_IN_A_FORECAST = 20_000


def scenario_model(
    scenarios: Callable[[pd.DataFrame, Any, np.random.Generator], Any],
    settings: type[Settings] = Settings,
) -> Model[Any]:
    """A VaR model that works on every book, from a function that makes one period's scenarios.

    Args:
        scenarios: Takes a window, the settings and a random generator, and gives equally likely
            scenarios as rows. The window has a row for each date, oldest first, and a column for
            each risk factor of a portfolio, or of a part of it. It has no missing values. Prices
            move by simple returns, and the yields of a curve by differences, both as fractions.
            The result has the same columns. Random
            numbers must come from the generator, so that a run can be repeated.
        settings: A subclass of `Settings` for the config's table `options.NAME`.

    Returns:
        The model, to register or to name in an entry point.

    Example:
        >>> def mirrored(window, settings, rng):
        ...     return pd.concat([window, -window])
        >>> scenario_model(mirrored).random
        True
    """

    def draw_one(windows: Windows, i: int, chosen: Settings) -> FloatArray:
        rows = slice(i, i + windows.length)
        window = pd.DataFrame(windows.returns[rows], windows.dates[rows], list(windows.assets))
        try:
            drawn = scenarios(window, chosen, generator(windows.streams[i]))
        except KeyError as error:
            raise InputError(
                f"the model looked for {error}, and its window has {', '.join(windows.assets)}. It "
                "must work on any columns, because parts of a portfolio are measured alone too."
            ) from error
        return _checked(drawn, windows.assets)

    def forecast(windows: Windows, chosen: Settings) -> Distribution:
        pnl = [draw_one(windows, i, chosen) @ held for i, held in enumerate(windows.weights)]
        if len({len(own) for own in pnl}) == 1:
            return Scenarios(np.array(pnl))
        return Joined([Scenarios(own[None]) for own in pnl], [1] * len(pnl))

    return Model(
        settings,
        forecast,
        random=True,
        joint=lambda _: True,
        floats=lambda *_: _NUMBERS_IN_A_FORECAST,
        draw=lambda window, chosen: [Draws(draw_one(window, 0, chosen))],
    )


def _checked(drawn: Any, columns: tuple[str, ...]) -> FloatArray:
    if isinstance(drawn, pd.DataFrame) and set(drawn.columns) == set(columns):
        drawn = drawn[list(columns)]
    moves = np.asarray(drawn, np.float64)
    if moves.ndim != 2 or moves.shape[1] != len(columns) or len(moves) < 2:
        raise InputError(
            f"the model gave scenarios of shape {moves.shape} for {len(columns)} risk factors. "
            "It must give a row for each scenario, with the window's columns."
        )
    if not np.isfinite(moves).all():
        raise InputError("the model gave scenarios with missing or infinite moves. Correct it.")
    return moves
