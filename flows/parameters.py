"""A config as Prefect keeps it: without secrets, within its size limit, and as one short field."""

import json
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, WithJsonSchema

from romflow.config.loading import from_parameter, override
from romflow.config.locations.secrets import conceal
from romflow.config.run import RunConfig
from romkernels.errors import InputError

# Prefect refuses more than 512 KiB for all of a run's parameters.
_MOST_BYTES = 200_000
_MOST_LINES_IN_A_FORM = 40

# With RunConfig's own schema, the run form would list every setting.
Config = Annotated[RunConfig | dict[str, Any], WithJsonSchema({"type": "object"})]
LAST: Any = Field(json_schema_extra={"position": 99})
"""As a default: a required parameter that comes first in a call and last in the form."""
RunKind = Literal["official", "trial"]
OFFICIAL: Any = Field("official", json_schema_extra={"position": -1})
"""As a default: the kind of run, which comes last in a call and first in the form."""


def chosen(**given: Any) -> dict[str, Any]:
    """The fields of a form that were filled in."""
    return {name: value for name, value in given.items() if value not in (None, [], {}, "")}


def usual_folder(config: RunConfig | dict[str, Any], given: dict[str, Any]) -> Path:
    """The config's own `out`, for a run whose form names another. `given` has the other fields."""
    return Path(from_parameter(config, given).out)


def _size(value: Any) -> int:
    return len(json.dumps(value))


def abridged(value: Any) -> Any:
    """A record of a parameter, without its largest parts if it is too large. The store has all."""
    if _size(value) <= _MOST_BYTES:
        return value
    if isinstance(value, dict) and len(value) < 100:
        return {key: each if _size(each) < 2000 else "<too large>" for key, each in value.items()}
    return "<too large>"


def as_parameter(config: RunConfig) -> dict[str, Any]:
    """For a deployment. The tables of a config too long for a form go into a file by the store."""
    settings = config.model_dump(mode="json", exclude_defaults=True)
    settings |= {"models": config.models, "db": config.db, "out": config.out, "name": config.name}
    try:
        whole = override(settings, {}) == config
    except InputError:
        whole = False
    settings = conceal(settings if whole else config.model_dump(mode="json", exclude_none=True))
    text = json.dumps(settings, indent=1)
    if text.count("\n") <= _MOST_LINES_IN_A_FORM:
        return settings
    file = Path(f"{config.db}.config-{sha256(text.encode()).hexdigest()[:12]}.json")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text, encoding="utf-8")
    short = {key: value for key, value in settings.items() if not isinstance(value, dict | list)}
    return {"file": str(file)} | short
