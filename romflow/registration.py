"""Plug-ins: the models, instrument types and measures that other packages add.

A plug-in arrives through an entry point or through a call. This module puts it in its registry,
and remembers where it came from, so that stored work is not reused after its code has changed.
"""

import secrets
import sys
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from hashlib import blake2b
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Literal

from romflow.progress import LOG
from romkernels.errors import InputError
from romkernels.horizons.methods import SCALINGS
from romkernels.models import MODELS
from romkernels.models.base import Model
from romkernels.support.registry import Registry

Kind = Literal["model", "instrument", "measure"]

INSTRUMENT_TYPES = Registry[Any]("instrument type", {})
"""Each type's class of terms, by its table in the config. `romflow.book.instruments` fills it."""
MEASURES = Registry[Any]("measure", {})
"""Each measure by name. `romflow.measures.registry` fills it."""

REGISTRIES: dict[Kind, Registry[Any]] = {
    "model": MODELS,
    "instrument": INSTRUMENT_TYPES,
    "measure": MEASURES,
}


@dataclass(frozen=True)
class Plugin:
    kind: Kind
    name: str
    entry: Any
    """What stands under `name` in the registry of its kind."""
    code_hash: str | None = None
    """A digest of its package. One that a call registered has none."""


_plugins: dict[tuple[Kind, str], Plugin] = {}
_checks: dict[Kind, Callable[[str, Any], str]] = {}
_loading = threading.RLock()
_loaded = False


def check_with(kind: Kind, check: Callable[[str, Any], str]) -> None:
    """Say how plug-ins of a kind are checked. `check` raises, or gives the name to register."""
    _checks[kind] = check


def register(kind: Kind, name: str, entry: Any, code_hash: str | None = None) -> None:
    """Add a plug-in, or replace an earlier one of the same name. A built-in name is refused."""
    name = _checks[kind](name, entry)
    if not name or name != name.strip().lower() or "." in name:
        raise InputError(f"'{name}' cannot name a {kind}. Use lower case, and no full stop.")
    if name in REGISTRIES[kind] and not is_plugin(kind, name):
        raise InputError(f"romflow has a {kind} named '{name}' already. Choose another name.")
    install(Plugin(kind, name, entry, code_hash))


def install(plugin: Plugin) -> None:
    """Put a plug-in that has been checked in its registry, as a worker does with a flow's."""
    _plugins[plugin.kind, plugin.name] = plugin
    REGISTRIES[plugin.kind][plugin.name] = plugin.entry


def unregister(kind: Kind, name: str) -> None:
    if _plugins.pop((kind, name), None):
        del REGISTRIES[kind][name]


def is_plugin(kind: Kind, name: str) -> bool:
    return (kind, name) in _plugins


def plugins(kind: Kind | None = None, names: Iterable[str] | None = None) -> list[Plugin]:
    """All the plug-ins, or those of one kind, or those among some names of that kind."""
    load_entry_points()
    wanted = None if names is None else set(names)
    return [
        plugin
        for plugin in _plugins.values()
        if kind in (None, plugin.kind) and (wanted is None or plugin.name in wanted)
    ]


def fingerprint(used: Iterable[Plugin]) -> str:
    """A text that changes with these plug-ins' code. It is empty if there are none.

    Nothing tells whether code in a notebook was edited, so there it is new at every call.
    """
    return " ".join(sorted(f"{p.name}:{p.code_hash or secrets.token_hex(8)}" for p in used))


def load_entry_points() -> None:
    """Register the installed packages' plug-ins, once.

    This waits until a config is read, because a plug-in imports romflow and may be imported first.
    """
    global _loaded
    with _loading:
        if _loaded:
            return
        _loaded = True
        installed = entry_points()
        for kind in REGISTRIES:
            for point in installed.select(group=f"romflow.{kind}s"):
                _load(kind, point)


def _load(kind: Kind, point: EntryPoint) -> None:
    """A broken plug-in must not stop the runs that do not use it."""
    try:
        entry = point.load()
        earlier = _plugins.get((kind, _checks[kind](point.name, entry)))
        if earlier and earlier.code_hash:
            raise InputError(f"another package has a {kind} '{earlier.name}'. Remove one of them.")
        if not earlier:
            register(kind, point.name, entry, _package_hash(point))
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        LOG.warning(f"The {kind} '{point.name}' of {point.module} cannot be loaded. {cause}")


def _package_hash(point: EntryPoint) -> str:
    """A digest of the version and of every file of the top-level package of an entry point."""
    package = sys.modules[point.module.partition(".")[0]]
    folders = [Path(folder) for folder in getattr(package, "__path__", [])]
    files = [path for folder in folders for path in sorted(folder.rglob("*"))]
    digest = blake2b(digest_size=8)
    digest.update((point.dist.version if point.dist else "").encode())
    for path in files or [Path(str(package.__file__))]:
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _check_model(name: str, entry: Any) -> str:
    if name in SCALINGS:
        raise InputError(f"romflow has a scaling named '{name}' already. Choose another name.")
    if not isinstance(entry, Model):
        raise InputError(f"the model '{name}' is not a Model. Make one with scenario_model.")
    return name


check_with("model", _check_model)
