"""Settings for a fund's rule, and for the files from its accounts."""

from copy import copy
from typing import Annotated, Any, Literal, Self

from pydantic import create_model, model_validator

from romflow.config.choices import Choice
from romflow.config.formats import FileFormat, Label
from romkernels.regulation import RULES
from romkernels.support.settings import Settings, description

AccountKind = Literal["pnl", "returns", "percent-returns", "nav-per-share", "net-assets"]
ACCOUNTS = ("net_assets", "actual", "explanations")
"""The settings that name such files."""


class DatedFile(FileFormat):
    file: str
    """A table with a column of dates, and perhaps one of portfolios."""
    column: Label | None = None
    """The header of the column to read. Unset: found by its name."""


class Actual(DatedFile):
    kind: AccountKind | None = None
    """What the column holds. P&L is money in the base currency. Unset: what its header says."""


class Regime(Settings):
    """A rule with its options. `Compliance` adds the fields of every rule."""

    rule: Annotated[str, Choice(RULES)]
    """The rule that the portfolio is tested against."""

    @property
    def settings(self) -> Any:
        kind = RULES[self.rule].settings
        return kind.parse(self.model_dump(include=set(kind.model_fields)))

    @property
    def compared_with(self) -> str | None:
        return getattr(self, "reference", None)

    @property
    def var_horizon(self) -> int | None:
        return RULES[self.rule].horizon(self.settings)

    @model_validator(mode="before")
    @classmethod
    def _from_its_name(cls, given: Any) -> Any:
        return {"rule": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _only_its_own(self) -> Self:
        own = {"rule", *RULES[self.rule].settings.model_fields}
        for name, field in type(self).model_fields.items():
            if name not in own and getattr(self, name) != field.get_default(
                call_default_factory=True
            ):
                raise ValueError(f"'{name}' has no effect under {self.rule}. Remove it.")
        self.settings  # noqa: B018
        return self


def _fields_of_the_rules() -> dict[str, Any]:
    fields = {}
    for options in (rule.settings for rule in RULES.values()):
        for name, field in options.model_fields.items():
            users = ", ".join(
                key for key, each in RULES.items() if name in each.settings.model_fields
            )
            fields[name] = (field.annotation, own := copy(field))
            own.description = f"({users}) {description(options, name)}"
    return fields


Compliance = create_model(
    "Compliance", __base__=Regime, __module__=__name__, **_fields_of_the_rules()
)
