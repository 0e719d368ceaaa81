"""Typed settings that refuse unknown keys and explain their errors in one line."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator

from romkernels.errors import InputError, suggest


class Options(BaseModel):
    """The base of every model's options, and of the pipeline's config."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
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
    place = ".".join(
        part for part in first["loc"] if isinstance(part, str) and not set(part) & set("[(")
    )
    if first["type"] == "value_error":
        cause = str(first["ctx"]["error"])
    elif first["type"] == "missing":
        cause = "this key is required. Add it."
    else:
        cause = f"{first['msg'].replace('Input should', 'should')}, not {first['input']!r}."
    return ": ".join(part for part in (source, place, cause) if part)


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
