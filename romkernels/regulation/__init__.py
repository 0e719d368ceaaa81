"""Regulatory rules. A new one is a module with a `Rule`, and a line here."""

from typing import Any

from romkernels.regulation import basel, priips, sec_18f4, ucits
from romkernels.regulation.base import Rule
from romkernels.support.registry import Registry

RULES = Registry[Rule[Any]](
    "rule",
    {
        "ucits": ucits.RULE,
        "sec-18f-4": sec_18f4.RULE,
        "basel-2.5": basel.RULE,
        "priips": priips.RULE,
    },
)
