"""A security: one unit of something that can be held."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

from romflow.config.instruments import Terms

Kind = TypeVar("Kind", bound=Terms)


@dataclass(frozen=True, eq=False)
class Security(Generic[Kind]):
    """An identifier with contractual terms. A new price or a trade never makes a new one."""

    terms: Kind
    """The terms of one unit, without a market price, a holding period or labels."""

    @classmethod
    def of(cls, unit: Kind) -> "Security[Kind]":
        """The security in the terms of one unit, as a config or a holdings file writes them."""
        apart: dict[str, object] = {"name": unit.label, "start": None, "end": None, "groups": {}}
        apart |= {key: None for key in ("price", "dated") if key in type(unit).model_fields}
        return cls(unit.model_copy(update=apart))

    @property
    def id(self) -> str:
        return self.terms.label

    @property
    def type(self) -> str:
        return self.terms.type_name

    @cached_property
    def key(self) -> tuple[str, str]:
        """Equal for two entries that describe the same security."""
        return self.terms.table, self.terms.model_dump_json()

    @cached_property
    def price_key(self) -> tuple[str, str]:
        """Equal for two entries to which the same market price applies."""
        return self.terms.table, self.terms.price_identity()
