"""How much of a portfolio its figures model, stand in for with a proxy, and leave out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from romflow.book.firm import Firm
from romflow.book.positions import ValuedPosition
from romflow.findings import MOST_NAMED, Finding, counted, listed
from romflow.formats import percent


class UnpricedPosition(NamedTuple):
    """A position that is not modelled on its own prices. Money is in the base currency."""

    position: str
    type: str
    treatment: Literal["approximated", "proxied", "left out"]
    value: float
    exposure: float
    """Without its sign."""
    cause: str
    counts_towards_limit: bool = True
    """Whether it counts towards `data.max_unpriced`, which a proxy that the user names does not."""


@dataclass(frozen=True)
class Coverage:
    gaps: Sequence[UnpricedPosition]
    gross: float
    """The exposures of all positions without their signs, apart from cash in the base currency."""
    capital: float

    def share(self, treatment: str) -> float:
        own = sum(gap.exposure for gap in self.gaps if gap.treatment == treatment)
        return own / self.gross if 0 < own < np.inf else float(own > 0)

    @property
    def covered_share(self) -> float:
        return 1 - self.share("left out")

    @property
    def left_out(self) -> list[UnpricedPosition]:
        return [gap for gap in self.gaps if gap.treatment == "left out"]

    def findings(self, origin: str, most: float) -> Iterator[Finding]:
        """A warning for each treatment, and an error if they exceed `most` of the capital."""
        limited = sorted(
            (g for g in self.gaps if g.counts_towards_limit), key=lambda gap: -gap.exposure
        )
        if unknown := [gap.position for gap in limited if np.isinf(gap.exposure)]:
            message = (
                f"{origin}: nothing says how large {listed(map(repr, unknown), MOST_NAMED)} is, so "
                "it cannot be left out. Give its value or its price, a derivative's notional, and "
                "the exchange rate of its currency."
            )
            yield Finding("book", "unpriced-size", "error", message, len(unknown))
            return
        for treatment in ("left out", "proxied"):
            if own := [gap for gap in limited if gap.treatment == treatment]:
                yield self._warning(treatment, own)
        if (share := sum(gap.exposure for gap in limited) / self.capital) > most + 1e-12:
            message = (
                f"{origin}: {counted(len(limited), 'holding')} without enough prices, with "
                f"{percent(share)} of the capital, and data.max_unpriced allows {percent(most)}: "
                f"{listed((gap.position for gap in limited), MOST_NAMED)}. Give prices or proxies, "
                "or raise that limit."
            )
            yield Finding("book", "unpriced-share", "error", message, len(limited))

    def _warning(self, treatment: str, gaps: list[UnpricedPosition]) -> Finding:
        share, causes = (
            sum(gap.exposure for gap in gaps) / self.capital,
            {gap.cause for gap in gaps},
        )
        why = gaps[0].cause if len(causes) == 1 else "`romflow positions` gives each one's cause."
        names = listed(gap.position for gap in gaps)
        message = (
            f"{names}: {treatment}, with an exposure of {percent(share)} of the capital: {why}"
        )
        return Finding("book", "unpriced", "warning", message, len(gaps), at_stake=share)


def find_coverage(
    firm: Firm,
    positions: Sequence[ValuedPosition],
    left_out: Sequence[UnpricedPosition],
    window_start: pd.Timestamp,
    capital: float,
) -> Coverage:
    """The coverage of today's `positions`, beside those that are `left_out` of them."""
    proxies, quotes, gaps = firm.proxies, firm.market.quotes, list(left_out)
    borrowing = {
        name
        for name in proxies.of.keys() & set(quotes)
        if name in proxies.synthetic or not quotes[name].loc[:window_start].notna().any()
    }
    for each in positions:
        if each.approximation:
            size = each.value, abs(each.exposure)
            gaps.append(
                UnpricedPosition(
                    each.name, each.type, "approximated", *size, each.approximation, False
                )
            )
        elif names := sorted(each.inputs & borrowing):
            proxy = proxies.of[names[0]]
            cause = f"it has too few prices, and follows '{proxy}' before them."
            if names[0] in proxies.synthetic:
                cause = (
                    f"it has no prices, and moves as '{proxy}' does, without any risk of its own."
                )
            counts_towards_limit = not proxies.by_policy.isdisjoint(names)
            gaps.append(
                UnpricedPosition(
                    each.name,
                    each.type,
                    "proxied",
                    each.value,
                    abs(each.exposure),
                    cause,
                    counts_towards_limit,
                )
            )
    gross = sum(abs(each.exposure) for each in positions if each.inputs)
    return Coverage(gaps, gross + sum(gap.exposure for gap in left_out), capital)
