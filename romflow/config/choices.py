"""A registered name as a setting."""

from typing import Any

from pydantic import AfterValidator, WithJsonSchema

from romkernels.support.registry import Registry


def choice(registry: Registry[Any]) -> tuple[AfterValidator, WithJsonSchema]:
    """A registered name, which the run form shows as a drop-down."""

    def known(name: str) -> str:
        name = name.strip().lower()
        registry[name]
        return name

    return AfterValidator(known), WithJsonSchema({"type": "string", "enum": list(registry)})
