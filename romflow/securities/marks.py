"""A mark: the market price of a security on a date."""

import datetime
from dataclasses import dataclass

from romflow.config.instruments import Terms


@dataclass(frozen=True)
class Mark:
    price: float
    """As its type quotes it: a bond's for a face value of 100, an option's for one share."""
    date: datetime.date | None = None
    """None stands for the last close at which the holding that came with it is held."""

    @classmethod
    def of(cls, entry: Terms) -> "Mark | None":
        """The mark in an entry of a config or a holdings file, if it has one."""
        return None if entry.market_price is None else cls(entry.market_price, entry.price_date)
