"""Refuse bad input before a server starts or the store is touched."""

import os
from importlib.util import find_spec
from pathlib import Path

from numba.core import event

from expectations.suites import SCREENING
from romflow.config.run import RunConfig
from romflow.market.market import Market
from romflow.measures.validation import check_books, check_market, rehearse
from romflow.progress import say
from romflow.readers.inputs import Inputs
from romflow.store.runs import store_of
from romkernels.errors import InputError


class _SayCompiling(event.Listener):  # type: ignore[misc]
    """The first run after an install would otherwise sit silent for ten seconds."""

    said = False

    def on_start(self, compilation: object) -> None:
        if not self.said:
            say("Compiling the kernels, which happens once")
        self.said = True

    def on_end(self, compilation: object) -> None:
        pass


_SAY_COMPILING = _SayCompiling()


def check_places(config: RunConfig) -> None:
    """The store, the report's folder and the runner."""
    store_of(config).check()
    for key, folder in (("out", Path(config.out)), ("db", Path(config.db).parent)):
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(
                f"{key}: {existing} is not a folder that can be written. Choose another."
            )
    if config.runner.kind == "dask" and not find_spec("prefect_dask"):
        raise InputError("runner: Dask is not installed. Install romflow's extra 'cluster'.")


def screen_inputs(config: RunConfig, inputs: Inputs) -> None:
    """The suites' rules without Great Expectations, and each model on the last window."""
    market = Market(config, inputs)
    check_market(market, SCREENING)
    for book, _ in check_books(market, SCREENING):
        with event.install_listener("numba:compile", _SAY_COMPILING):
            rehearse(market, book)
