from pathlib import Path

import pandas as pd
import pytest

from romflow import load_config
from romflow.readers.inputs import read_inputs


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    """Read market data, which is one file or a folder of them by name, and perhaps holdings."""
    monkeypatch.chdir(tmp_path)

    def read(market, holdings=None, settings=None, name="p.csv"):
        files = (
            {f"m/{k}.csv": v for k, v in market.items()}
            if isinstance(market, dict)
            else {name: market}
        )
        for path, content in (files | {"h.csv": holdings or ""}).items():
            content = content.to_csv() if isinstance(content, pd.DataFrame) else content
            Path(path).parent.mkdir(exist_ok=True)
            Path(path).write_bytes(content.encode() if isinstance(content, str) else content)
        book = {"portfolio": "h.csv"} if holdings else {}
        return read_inputs(
            load_config("m" if isinstance(market, dict) else name, book | (settings or {}))
        )

    return read
