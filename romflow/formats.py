"""How figures are written for people."""

import json
import re

import pandas as pd

NOTHING = "\N{EN DASH}"


def percent(value: float | None, digits: int = 2, signed: bool = False) -> str:
    if value is None or pd.isna(value):
        return NOTHING
    return f"{100 * value:{'+' * signed}z,.{digits}f}%"


def level(confidence: float) -> str:
    return f"{100 * confidence:.10g}%"


def amount(value: float | None, signed: bool = False, beside: float = 0) -> str:
    """With cents only if it is small, and so are the amounts `beside` it."""
    if value is None or pd.isna(value):
        return NOTHING
    return f"{value:{'+' * signed}z,.{0 if max(abs(value), beside) >= 100 else 2}f}"


def number(value: float | None, digits: int = 2) -> str:
    return NOTHING if value is None or pd.isna(value) else f"{value:z,.{digits}f}"


def in_unit(value: float | None, unit: str) -> str:
    """A rule's figure: a share, a ratio, a count or money."""
    if unit == "share":
        return percent(value)
    return amount(value) if unit == "money" else number(value, 2 if unit == "ratio" else 0)


def p_value(value: float | None) -> str:
    if value is None or pd.isna(value):
        return NOTHING
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def day(value: pd.Timestamp | None) -> str:
    return NOTHING if value is None or pd.isna(value) else f"{value:%Y-%m-%d}"


def setting(value: object) -> str:
    """A config value as JSON, without the password or the query of a web address."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return re.sub(r'(https?://)(?:[^/"]*@)?([^?"]*)[^"]*', r"\1\2", text)
