"""Make a config from a TOML file or a price file, with overrides."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any

from romflow import limits
from romflow.config.compliance import ACCOUNTS
from romflow.config.locations.decoding import decode
from romflow.config.locations.places import is_local, read_file
from romflow.config.locations.secrets import scrub
from romflow.config.run import RunConfig
from romflow.registration import load_entry_points
from romkernels.errors import InputError
from romkernels.horizons.methods import SCALINGS
from romkernels.models import MODELS

RawConfig = dict[str, Any]

_KEY_PART = re.compile(r'"([^"]*)"|([^.]+)')


def load_config(
    source: str | PathLike[str], overrides: Mapping[str, Any] | None = None
) -> RunConfig:
    """Read and validate a config.

    Args:
        source: A TOML file, or else a file, folder or address of prices. Paths in a TOML file are
            relative to that file, and all others to the working directory.
        overrides: Values by dotted key, which take the place of the file's.

    Returns:
        The config, with absolute paths and with a default for every key that is not set.

    Raises:
        InputError: For an unknown key or a bad value. It names the key.

    Example:
        >>> load_config("prices.csv", {"window": 250, "data.max_fill": 2}).data.max_fill
        2
    """
    name = str(source)
    if not name.lower().endswith(".toml"):
        return override({"prices": name}, overrides or {})
    settings = _anchored(read_toml(Path(name)), Path(name).parent)
    try:
        return override(settings, overrides or {})
    except InputError:
        # Name the file if the fault is its own.
        RunConfig.parse({"prices": name} | settings, name)
        raise


def from_parameter(given: RunConfig | RawConfig, overrides: Mapping[str, Any]) -> RunConfig:
    """A flow's `config`: settings, of which `file` names a config file that the others override."""
    if isinstance(given, RunConfig) or "file" not in given:
        return override(given, overrides)
    rest = dict(given)
    file = str(rest.pop("file"))
    if file.endswith(".json"):
        return override(json.loads(read_file(Path(file), limits.FILE_BYTES)) | rest, overrides)
    return load_config(file, rest | dict(overrides))


def override(base: RunConfig | RawConfig, overrides: Mapping[str, Any]) -> RunConfig:
    """`base` with values replaced by dotted key. A table is merged into the one that is there."""
    settings = base.model_dump(mode="json") if isinstance(base, RunConfig) else deepcopy(base)
    # The methods come first, because they decide where a bare option name belongs.
    for key, value in sorted(
        overrides.items(), key=lambda item: item[0] not in ("model", "models", "scaling")
    ):
        for path in key_paths(key, settings):
            _assign(settings, path, value)
    places = {name: RunConfig.model_fields[name].default for name in ("db", "out")}
    try:
        return RunConfig.parse(_anchored(places | settings, Path()))
    except InputError as error:
        raise InputError(scrub(str(error))) from None


def key_paths(key: str, settings: RawConfig) -> list[list[str]]:
    """Where a dotted key points. A bare option name points into each method that has it."""
    path = [quoted or plain.strip() for quoted, plain in _KEY_PART.findall(key)] or [key]
    if path == ["model"]:
        return [["models"]]
    if len(path) > 1 or path[0] in RunConfig.model_fields:
        return [path]
    load_entry_points()
    chosen = settings.get("models", RunConfig.model_fields["models"].default)
    chosen = [*([chosen] if isinstance(chosen, str) else chosen), settings.get("scaling")]
    owners = [
        name for name, each in (MODELS | SCALINGS).items() if key in each.settings.model_fields
    ]
    if owners and not any(name in chosen for name in owners):
        raise InputError(f"'{key}' is an option of {', '.join(owners)}. Choose one of them.")
    return [["options", name, key] for name in owners if name in chosen] or [path]


def parse_assignments(assignments: Iterable[str]) -> RawConfig:
    """`KEY=VALUE` pairs, where a value is TOML, or else plain text."""
    parsed = {}
    for assignment in assignments:
        found = re.fullmatch(r'((?:"[^"]*"|[^="])+)=(.*)', assignment, re.DOTALL)
        if not found:
            raise InputError(f"'{assignment}' is not a setting. Write KEY=VALUE, as in window=250.")
        key, text = found[1].strip(), found[2].strip()
        parsed[key] = text
        # TOML would take the range 10:50:10 for a time of day.
        with suppress(tomllib.TOMLDecodeError):
            if not re.fullmatch(r"[\d:]+:\d+", text):
                parsed[key] = tomllib.loads(f"value = {text}")["value"]
    return parsed


def parse_grid(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """`KEY=A,B,C`, `KEY=FIRST:LAST:STEP` or `KEY=[a TOML array]`."""
    grid = {}
    for key, given in parse_assignments(assignments).items():
        if isinstance(given, list):
            grid[key] = given
        elif span := re.fullmatch(r"(\d+):(\d+)(?::([1-9]\d*))?", str(given)):
            steps = range(int(span[1]), int(span[2]) + 1, int(span[3] or 1))
            limits.refuse_past(limits.SWEEP_POINTS, len(steps), "points", f"--grid {key}")
            grid[key] = list(steps)
        elif isinstance(given, str):
            grid[key] = [parse_assignments([f"x={part}"])["x"] for part in given.split(",")]
        else:
            grid[key] = [given]
    return grid


def read_toml(path: Path) -> RawConfig:
    text = decode(read_file(path, limits.CONFIG_BYTES), None, str(path))
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.strip().split("\n")[-1]
        remedy = "Write key = value, with text in straight quotes and a decimal point in numbers."
        if "\\" in line:
            remedy = "Write paths with / or in single quotes."
        elif "\xa0" in line:
            remedy = "Replace its non-breaking spaces with plain ones."
        line = re.sub(
            r"(?i)((?:header|token|auth|secret|api|-key)[^=]*=).*", r"\1 ...", scrub(line)
        )
        raise InputError(
            f"{path}: not valid TOML: {error}, in `{line.strip()}`. {remedy}"
        ) from None


def _assign(settings: RawConfig, path: list[str], value: Any) -> None:
    key, *rest = path
    holds_file = isinstance(settings.get(key), str) and (rest or isinstance(value, Mapping))
    if key == "portfolio" and not rest:
        settings.pop("portfolios", None)
    if holds_file and key not in RunConfig.model_fields.keys() - {"portfolio", *ACCOUNTS}:
        settings[key] = {"file": settings[key]}
    if not rest and not isinstance(value, Mapping):
        settings[key] = str(value) if isinstance(value, PathLike) else deepcopy(value)
        return
    if not isinstance(settings.get(key), dict):
        settings[key] = {}
    if rest:
        _assign(settings[key], rest, value)
        return
    for inner, item in value.items():
        # Holdings are replaced whole: merging two books would make a third.
        if inner in ("weights", "amounts", "quantities", "file"):
            for form in {"weights", "amounts", "quantities", "file"} - value.keys():
                settings[key].pop(form, None)
            settings[key].pop(inner, None)
        _assign(settings[key], [inner], item)


def _anchored(settings: RawConfig, folder: Path) -> RawConfig:
    """The settings with every path absolute, so that they mean the same in another process."""

    def anchor(entry: Any, key: str) -> Any:
        if isinstance(entry, str) and entry.strip() and is_local(entry):
            return str((folder / Path(entry.strip()).expanduser()).resolve())
        if isinstance(entry, list):
            return [anchor(item, key) for item in entry]
        if isinstance(entry, dict) and key in entry:
            return entry | {key: anchor(entry[key], key)}
        return entry

    def with_accounts(entry: Any) -> Any:
        if not isinstance(entry, dict):
            return entry
        return entry | {name: anchor(entry[name], "file") for name in ACCOUNTS if name in entry}

    anchored: RawConfig = with_accounts(settings | {"folder": settings.get("folder") or "."})
    for name in ("prices", "portfolio", "securities", "db", "out", "folder"):
        if name in anchored:
            anchored[name] = anchor(anchored[name], "path" if name == "prices" else "file")
    if "portfolio" in anchored:
        anchored["portfolio"] = with_accounts(anchored["portfolio"])
    if isinstance(books := settings.get("portfolios"), dict):
        anchored["portfolios"] = {
            name: with_accounts(anchor(book, "file")) for name, book in books.items()
        }
    if isinstance(chains := settings.get("chains"), dict):
        anchored["chains"] = {
            name: anchor(chain, "expiries")
            if isinstance(chain, dict) and isinstance(chain.get("expiries"), str)
            else chain
            for name, chain in chains.items()
        }
    return anchored
