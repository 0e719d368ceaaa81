"""Tell prices from returns and yields."""

import re

import numpy as np
import pandas as pd

from romflow.config.formats import Kind
from romflow.findings import Finding, listed
from romkernels.errors import InputError

_MATURITY = re.compile(
    r"(?:DGS|DTB|DFII|THREEFY)?(\d+(?:\.\d+)?) ?(wk|w|weeks?|mo|m|months?|yr|y|years?)?",
    re.IGNORECASE,
)
_YIELD_WORDS = re.compile(r"\byields?\b|^\^(TNX|TYX|FVX|IRX)$|^(DFF|SOFR|EFFR)$", re.IGNORECASE)


def maturity(name: str) -> float | None:
    """The years in a name such as DGS10, DGS3MO, 6 Mo or 30Y."""
    found = _MATURITY.fullmatch(name)
    if not found or (not found[2] and name[0].isdigit()):
        return None
    unit = (found[2] or ("m" if name.upper().startswith("DTB") else "y"))[0].lower()
    return float(found[1]) / {"w": 52, "m": 12, "y": 1}[unit]


def detect_kinds(
    quotes: pd.DataFrame, percent: set[str], name: str
) -> tuple[dict[str, Kind], list[Finding]]:
    """Each series' kind, and a warning that says so wherever it is not prices.

    `percent` holds the series whose cells carry a % sign.
    """
    values = quotes.to_numpy()
    if kind := _returns_kind(values, bool(percent), name):
        unit = "percent" if kind == "percent-returns" else "fractions"
        message = f"{name}: read as returns in {unit}. Set data.kind to '{kind}' to confirm it."
        return dict.fromkeys(quotes, kind), [Finding("read", "kind", "warning", message)]
    highest = np.fmax.reduce(values, axis=0)
    yields = [
        series
        for series, top in zip(quotes, highest, strict=True)
        # 3M is a company too, and its price is not that of a yield.
        if series in percent or (top < 25 and (maturity(series) or _YIELD_WORDS.search(series)))
    ]
    kinds: dict[str, Kind] = dict.fromkeys(quotes, "prices")
    if not yields:
        return kinds, []
    if not percent and np.nanmax(np.abs(quotes[yields].to_numpy())) < 0.25:
        raise InputError(
            f"{name}: {listed(yields)} look like yields, in percent or as fractions. Set "
            "data.kind to 'yields' or 'fractional-yields'."
        )
    kinds.update(dict.fromkeys(yields, "yields"))
    message = f"{name}: read {listed(yields)} as yields in percent. Set data.kind to confirm it."
    return kinds, [Finding("read", "kind", "warning", message, len(yields))]


def _returns_kind(values: np.ndarray, percent: bool, name: str) -> Kind | None:
    """Returns change sign every few days, which no price, spread or yield does."""
    if not (values < 0).any():
        return None
    signs = pd.DataFrame(np.where(values == 0, np.nan, np.sign(values)))
    flips = (signs * signs.ffill().shift() < 0).sum().to_numpy()
    counts = signs.count().to_numpy()
    if flips.sum() < max(3, 0.2 * counts.sum()) or (values < 0).sum() < 0.2 * counts.sum():
        return None
    if ((flips == 0) & (counts > 20) & (np.fmin.reduce(values, axis=0) > 1)).any():
        raise InputError(
            f"{name}: some columns look like returns and others like prices. Set data.kind, and "
            "series.NAME.kind for those that differ."
        )
    typical = np.median(np.abs(values[np.nan_to_num(values) != 0]))
    # Only the Kenneth French library's marks for a missing value lie below -99.
    if percent or typical > 0.15 or ((values < -1) & (values > -99)).any():
        return "percent-returns"
    if typical < 0.03:
        return "returns"
    raise InputError(
        f"{name}: these look like returns, of typically {typical:.2g}, which could be percent or "
        "fractions. Set data.kind to 'percent-returns' or 'returns'."
    )
