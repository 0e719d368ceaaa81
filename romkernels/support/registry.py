"""A table of named methods: models, scalings or backtests."""

from collections.abc import Mapping
from typing import TypeVar

from romkernels.errors import InputError, suggest

Entry = TypeVar("Entry")


class Registry(dict[str, Entry]):
    """A dictionary whose missing names raise an `InputError` with a suggestion."""

    def __init__(self, noun: str, entries: Mapping[str, Entry]) -> None:
        super().__init__(entries)
        self.noun = noun

    def require(self, name: str) -> None:
        """Raise that error unless the name is registered."""
        if name not in self:
            self.__missing__(name)

    def __missing__(self, name: str) -> Entry:
        raise InputError(f"unknown {self.noun} '{name}'. {suggest(str(name), self, most=30)}")
