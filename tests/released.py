"""Stores that released versions wrote."""

import lzma
from pathlib import Path

from romflow.store.connection import Store


def unpack_store(number):
    """The store of that format, as romflow.duckdb in the working folder.

    Format 4 has daily runs for 2024-06-26 and 2024-06-27 of the portfolios `fund` and `treasury`.
    store/make_format_4.py says what they hold.
    """
    packed = Path(__file__).with_name("store") / f"format-{number}.duckdb.xz"
    Path("romflow.duckdb").write_bytes(lzma.decompress(packed.read_bytes()))
    return Store(Path("romflow.duckdb"))


def daily_runs(store):
    """The ids of its daily runs, by as-of date."""
    with store.read() as db:
        found = db.execute("SELECT run_id FROM runs WHERE kind = 'daily' ORDER BY as_of")
        return [run_id for (run_id,) in found.fetchall()]
