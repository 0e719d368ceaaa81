"""Paths and addresses as a config names them, and reading a file with a clear error."""

import glob
from pathlib import Path

from romflow import limits
from romflow.config.locations.addresses import bare
from romflow.config.locations.secrets import reveal
from romflow.findings import PassingError
from romkernels.errors import InputError, suggest

FRAME = "frame:"
"""Starts the name that stands in a config for a DataFrame that a program has passed."""


class MissingFileError(PassingError):
    """Its folder is there, so it may be a delivery that is late."""


def is_url(source: str) -> bool:
    """`${NAME}` at the start stands for an address, or for its beginning."""
    return source.strip().lower().startswith(("http://", "https://", "${"))


def is_local(source: str) -> bool:
    return not is_url(source) and not source.startswith(("dataset:", FRAME))


def public_name(source: str) -> str:
    """A short name for messages. An address loses all that may be secret."""
    if is_url(source):
        return bare(reveal(source))
    path = Path(source)
    return str(path.relative_to(Path.cwd())) if path.is_relative_to(Path.cwd()) else source


def read_start(path: Path) -> bytes:
    return _read(path, 16)


def read_file(path: Path, limit: int) -> bytes:
    name = public_name(str(path))
    if path.is_file():
        limits.refuse_past(limit, path.stat().st_size, "bytes", name)
    content = _read(path, path.stat().st_size if path.is_file() else limit + 1)
    limits.refuse_past(limit, len(content), "bytes", name)
    return content


def _read(path: Path, most: int) -> bytes:
    name = public_name(str(path))
    try:
        with path.open("rb") as file:
            return file.read(most)
    except FileNotFoundError:
        others = [p.name for p in path.parent.glob(f"*{glob.escape(path.suffix)}")]
        hint = suggest(path.name, others)
        hint = hint if hint.startswith("Did") else "Check the path."
        fault = MissingFileError if path.parent.is_dir() else InputError
        raise fault(f"{name}: no such file. {hint}") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror}). Check the path.") from None
