"""Give each instrument of dated holdings the period for which it is held."""

from collections.abc import Collection
from datetime import date

import pandas as pd

from romflow.config.instruments import Terms
from romkernels.errors import InputError


def over_time(
    rows: list[tuple[pd.Timestamp, Terms]], dates: list[pd.Timestamp], splits: Collection[date]
) -> list[Terms]:
    """Give each row the period up to the file's next date, as each date lists the whole portfolio.

    A row that stands unchanged on the next date runs on, which keeps a long file short. It does not
    if it has a price, which is a new mark, or if one of the market's `splits` lies between.
    """
    following = dict(zip(dates, [*(day.date() for day in dates[1:]), None], strict=False))
    held: list[Terms] = []
    running: dict[tuple[str, object], list[int]] = {}
    for day, terms in sorted(rows, key=lambda row: row[0]):
        if pd.notna(day):
            terms = terms.listed_on(day.date())
        same = terms.model_dump_json(exclude={"dated"})
        if len(dates) < 2:
            held.append(terms)
            continue
        if pd.isna(day):
            raise InputError(
                f"'{terms.label}' has no date, and the other holdings have. Fill it in."
            )
        if terms.price_date and terms.price_date > day.date():
            raise InputError(
                f"'{terms.label}' is listed on {day:%Y-%m-%d} with a price of {terms.price_date}, "
                "which was not known then. Give each row the price of its own date."
            )
        earlier, end = running.get((same, day.date())), following[day]
        if not earlier:
            held.append(terms.model_copy(update={"start": day.date()}))
        place = earlier.pop() if earlier else len(held) - 1
        held[place] = held[place].model_copy(update={"end": end})
        if end and not terms.market_price and not any(day.date() < s <= end for s in splits):
            running.setdefault((same, end), []).append(place)
    return held
