"""What the measures need of the validation suites, without importing them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from romkernels.distributions.base import Risk


class Suites(Protocol):
    """The suites of `expectations`. Each gives its verdicts, with the fields of a `Finding`."""

    def holdings(
        self, table: pd.DataFrame, series: Collection[str], window: int
    ) -> Sequence[Any]: ...

    def quotes(
        self, quotes: pd.DataFrame, facts: pd.DataFrame, jump: float, stale_run: int
    ) -> Sequence[Any]: ...

    def book(
        self, table: pd.DataFrame, max_leverage: float, max_filled_share: float
    ) -> Sequence[Any]: ...

    def results(
        self, risks: Mapping[str, Risk], as_of: np.ndarray, levels: Sequence[float]
    ) -> Sequence[Any]: ...
