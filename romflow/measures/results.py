"""What a measure gives."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import pandas as pd

from romflow.findings import Finding


@dataclass(frozen=True, kw_only=True)
class Result:
    """The base of each measure's result. A field that is a frame fills the table of its name."""

    findings: Sequence[Finding] = ()

    def tables(self) -> dict[str, pd.DataFrame]:
        """The frames that have rows, for the store."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: rows
            for name, rows in values.items()
            if isinstance(rows, pd.DataFrame) and len(rows)
        }
