import lzma
from pathlib import Path

import pytest

from romflow.store.connection import Store


@pytest.fixture
def store(tmp_path, monkeypatch):
    """As romflow 0.1.0 left it: a daily run, one for four days earlier, and a sweep of one point.

    All read make_prices(60, 2) from an address with three secrets: `historical`, 90%, window 30.
    """
    monkeypatch.chdir(tmp_path)
    packed = Path(__file__).with_name("format-1.duckdb.xz").read_bytes()
    Path("romflow.duckdb").write_bytes(lzma.decompress(packed))
    return Store(Path("romflow.duckdb"))
