"""Typed settings that refuse unknown keys and explain their errors in one line."""

import ast
import inspect
import sys
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator

from romkernels.errors import InputError, suggest


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """The docstrings of a module's fields, by class and field name.

    Pydantic can read them too, but would do so at every import.
    """
    try:
        nodes = ast.walk(ast.parse(inspect.getsource(sys.modules[module])))
    except (OSError, TypeError, KeyError):
        return {}
    found = {}
    for kind in (node for node in nodes if isinstance(node, ast.ClassDef)):
        for field, after in pairwise(kind.body):
            match field, after:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[kind.name, name] = inspect.cleandoc(text)
    return found


def description(kind: type[BaseModel], name: str) -> str | None:
    """The docstring under a field, in the class that declares it."""
    owner = next(each for each in kind.__mro__ if name in inspect.get_annotations(each))
    given = kind.model_fields[name].description
    return given or _docstrings(owner.__module__).get((owner.__name__, name))


def _describe(schema: dict[str, Any], kind: type[BaseModel]) -> None:
    for name, field in kind.model_fields.items():
        own = schema["properties"].get(field.alias or name, schema["properties"].get(name))
        if own is not None and (text := description(kind, name)):
            own["description"] = text


class Settings(BaseModel):
    """The base of every model's options, and of the pipeline's config."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        json_schema_extra=_describe,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in known and key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {suggest(str(key), known)}")
        return given

    @classmethod
    def parse(cls, given: Mapping[str, Any], source: str | None = None) -> Self:
        """Validate `given`, raising an `InputError` that starts with its `source`."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise InputError(_explain(error, source)) from None

    def refuse_changed(self, names: Iterable[str], when: str) -> None:
        """Raise if a setting that would be ignored is not at its default."""
        for name in names:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"'{name}' has no effect {when}. Remove it.")


def _explain(error: ValidationError, source: str | None) -> str:
    # A union reports every branch. The deepest complaint is about the branch that was meant.
    errors = error.errors()
    first = max(
        (each for each in errors if each["loc"][:1] == errors[0]["loc"][:1]),
        key=lambda each: (len(each["loc"]), each["type"] == "value_error"),
    )
    place = ".".join(part for part in first["loc"] if isinstance(part, str) and _is_a_key(part))
    if first["type"] == "value_error":
        cause = str(first["ctx"]["error"])
    elif first["type"] == "missing":
        cause = "this key is required. Add it."
    else:
        cause = f"{first['msg'].replace('Input should', 'should')}, not {first['input']!r}."
    return ": ".join(part for part in (source, place, cause) if part)


def _is_a_key(part: str) -> bool:
    """Pydantic names the branches of a union in an error's place, beside the keys."""
    branch = part in ("str", "float", "int") or part.startswith("constrained-")
    return not branch and not set(part) & set("[(")


def check_confidence(confidence: float) -> float:
    """Return `confidence` if it is a fraction such as 0.99, and say what was meant if not."""
    if 0.5 <= confidence < 1:
        return confidence
    meant = 0.99
    if 50 <= confidence < 100:
        meant = confidence / 100
    elif 0 < confidence < 0.5:
        meant = 1 - confidence
    raise InputError(
        f"{confidence:g} is not a confidence, which is a fraction from 0.5 up to but not "
        f"including 1. For {100 * meant:g}% write {meant:g}."
    )


Confidence = Annotated[float, AfterValidator(check_confidence)]
