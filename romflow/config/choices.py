"""Settings whose choices or keys come from a registry, to which a plug-in can add."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, get_origin

from pydantic import (
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    create_model,
    model_serializer,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from romflow.registration import load_entry_points
from romkernels.errors import suggest
from romkernels.support.registry import Registry
from romkernels.support.settings import Settings

_STORED = ContextVar("stored", default=False)


@contextmanager
def allowing_missing_plugins() -> Iterator[None]:
    """Keep unknown names and tables as they are, so that an old run opens without its plug-ins."""
    token = _STORED.set(True)
    try:
        yield
    finally:
        _STORED.reset(token)


@dataclass(frozen=True, eq=False)
class Choice:
    """Annotates a text that must be a registered name. The run form shows it as a drop-down."""

    registry: Registry[Any]

    def _known(self, name: str) -> str:
        load_entry_points()
        name = name.strip().lower()
        if not _STORED.get():
            self.registry.require(name)
        return name

    def __get_pydantic_core_schema__(self, kind: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_after_validator_function(self._known, handler(kind))

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        load_entry_points()
        return {"type": "string", "enum": list(self.registry)}


@dataclass(frozen=True)
class RegisteredKey:
    """A key that a registry adds to some settings."""

    name: str
    kind: Any
    """The type of its value. Called without arguments, it gives the default."""
    description: str | None = None
    always: bool = True
    """Whether it is recorded with its default where it is not given. A plug-in's is not."""


@cache
def _model_of(keys: tuple[RegisteredKey, ...]) -> type[Settings]:
    fields: dict[str, Any] = {
        key.name.replace("-", "_"): (
            key.kind,
            Field(
                default_factory=get_origin(key.kind) or key.kind,
                alias=key.name,
                description=key.description,
            ),
        )
        for key in keys
    }
    return create_model("Registered", __base__=Settings, __module__=__name__, **fields)


class ExtensibleSettings(Settings):
    """Settings with further keys from a registry. They are validated like declared fields."""

    model_config = ConfigDict(extra="allow")

    @classmethod
    def registered_keys(cls) -> list[RegisteredKey]:
        raise NotImplementedError

    @classmethod
    def registered_model(cls) -> type[Settings]:
        """A model that has the registered keys as its fields."""
        load_entry_points()
        return _model_of(tuple(cls.registered_keys()))

    @property
    def registered(self) -> dict[str, Any]:
        """The values of the registered keys, by their names in the config."""
        return self.__pydantic_extra__ or {}

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        """Takes the place of the base class's check, and validates the registered keys."""
        if not isinstance(given, Mapping):
            return given
        load_entry_points()
        keys = {key.name.replace("-", "_"): key for key in cls.registered_keys()}
        kept, written = {}, {}
        for name, value in given.items():
            if (field := str(name).replace("-", "_")) in keys:
                written[field] = value
            elif name in cls.model_fields or _STORED.get():
                kept[name] = value
            else:
                known = [*cls.model_fields, *(key.name for key in keys.values())]
                raise ValueError(f"unknown key '{name}'. {suggest(str(name), known)}")
        parsed = _model_of(tuple(keys.values())).model_validate(
            {keys[field].name: value for field, value in written.items()}
        )
        return kept | {
            key.name: getattr(parsed, field)
            for field, key in keys.items()
            if key.always or field in written
        }

    @model_serializer(mode="wrap")
    def _without_defaults(
        self, dump: SerializerFunctionWrapHandler, info: SerializationInfo[Any]
    ) -> Any:
        """Pydantic knows no defaults for these keys, so it cannot leave them out by itself."""
        dumped = dump(self)
        if info.exclude_defaults:
            for key in self.registered_keys():
                if key.always and not dumped.get(key.name):
                    dumped.pop(key.name, None)
        return dumped

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        own = handler(schema)
        added = handler.resolve_ref_schema(handler(cls.registered_model().__pydantic_core_schema__))
        whole = handler.resolve_ref_schema(own)
        whole["properties"] = added["properties"] | whole.get("properties", {})
        whole["additionalProperties"] = False
        return own

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """A registered key as an attribute, with underscores for its hyphens."""
            if not name.startswith("_"):
                for key in self.registered_keys():
                    if key.name.replace("-", "_") == name:
                        return self.registered.get(key.name, key.kind())
            return super().__getattr__(name)
