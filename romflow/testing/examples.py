"""One random position of an instrument type, as a config's table and as a holdings row."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from romflow.book.instruments.base import Instrument
from romflow.testing.scenes import SHARE, Scene

END_TERMS = ("expiry", "maturity")


@dataclass(frozen=True)
class Example:
    kind: type[Instrument]
    terms: dict[str, Any]

    @classmethod
    def draw(cls, kind: type[Instrument], scene: Scene, number: int = 0) -> "Example":
        """The same scene and number give the same example."""
        rng = np.random.default_rng([scene.seed, number])
        market = scene.example_market
        example = cls(kind, kind.example(rng, market) | {"name": "Example"})
        return example.ending(market.today + timedelta(days=3)) if scene.ends_soon else example

    def ending(self, day: date) -> "Example":
        """The same with this expiry or maturity, if its type has one."""
        return self.but(**{key: day for key in END_TERMS if key in self.kind.model_fields})

    def but(self, **terms: Any) -> "Example":
        return replace(self, terms=self.terms | terms)

    @property
    def entry(self) -> Instrument:
        return self.kind.parse(self.terms)

    @property
    def is_on_the_share(self) -> bool:
        """Whether its value is in the unit in which the share is quoted."""
        return next(iter(self.entry.references), None) == SHARE

    def times(self, factor: float) -> "Example":
        """The same security in another quantity."""
        entry = self.entry
        resized = entry.with_size(factor * entry.size)
        return replace(self, terms={key: getattr(resized, key) for key in self.terms})

    def row(self, day: date | None = None) -> dict[str, Any]:
        """As a row of a holdings file, with its size in the column `quantity`."""
        terms = dict(self.terms)
        row = {"asset": terms.pop("name"), "type": self.kind.type_name}
        row["quantity"] = terms.pop(self.kind.size_key)
        return ({"date": pd.Timestamp(day)} if day else {}) | row | terms


def as_config(*examples: Example, **shares: float) -> dict[str, Any]:
    """The config's table of a portfolio that holds these, and amounts of these shares."""
    portfolio: dict[str, Any] = {"amounts": shares} if shares else {}
    for example in examples:
        portfolio.setdefault(example.kind.table, []).append(example.terms)
    return portfolio


def as_file(*rows: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(list(rows))
