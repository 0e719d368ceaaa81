"""Find a source's bytes: in files, folders and archives, or on the web."""

import glob
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path, PurePosixPath

import pandas as pd

from romflow import limits
from romflow.config.locations.places import (
    FRAME,
    MissingFileError,
    is_local,
    is_url,
    public_name,
    read_file,
    read_start,
)
from romflow.readers.containers.feeds import Feed
from romkernels.errors import InputError

DATA_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".tab", ".dat", ".gz", ".zip"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".pq"),
)
_SMALL = 2**25


@dataclass(frozen=True)
class Document:
    name: str
    """What messages call it."""
    content: bytes
    database: Path | None = None
    """A DuckDB file, which is opened in place and has no `content`."""
    series: str | None = None
    """What to call its one series, if not after the file."""
    frame: pd.DataFrame | None = None
    """A table that a program has passed, which has no `content` either."""

    @property
    def stem(self) -> str:
        """The file's name without its suffixes: `0005.HK` for `0005.HK.csv.gz`."""
        if self.series:
            return self.series
        name = PurePosixPath(self.name.replace("\\", "/")).name
        while name.lower().endswith(DATA_SUFFIXES) and "." in name[1:]:
            name = name.rpartition(".")[0]
        return name.strip()


def find_documents(source: str, feed: Feed | None = None) -> Iterator[Document]:
    """Every data file that `source` names, unpacked."""
    feed = feed or Feed()
    documents = _documents(source, feed)
    first = list(islice(documents, 2 if feed.series else 0))
    return chain([replace(first[0], series=feed.series)] if len(first) == 1 else first, documents)


def _documents(source: str, feed: Feed) -> Iterator[Document]:
    if source in feed.frames:
        name = source.removeprefix(FRAME)
        yield Document(f"the DataFrame {name}", b"", series=name, frame=feed.frames[source])
        return
    if is_url(source):
        from romflow.readers.containers.download import download  # httpx is slow to import.

        for document in _unpack(public_name(source), download(source, feed), feed):
            yield replace(document, name=document.name + feed.label, series=document.stem)
        return
    for path in _paths(source, feed):
        name = public_name(str(path))
        if path.is_file() and read_start(path)[8:12] == b"DUCK":
            yield Document(name, b"", path)
        else:
            yield from _unpack(name, read_file(path, limits.FILE_BYTES), feed)


def one_document(source: str, feed: Feed | None = None) -> Document:
    documents = find_documents(source, feed)
    document = next(documents)
    if next(documents, None):
        raise InputError(f"{public_name(source)}: holds several files. Name one of them.")
    return document


def is_folder_or_pattern(source: str) -> bool:
    path = Path(source).expanduser()
    return is_local(source) and (path.is_dir() or (not path.exists() and glob.has_magic(source)))


def _paths(source: str, feed: Feed) -> list[Path]:
    path = Path(source).expanduser()
    if path.is_dir():
        paths = [p for p in sorted(path.iterdir()) if p.is_file() and _is_data(p.name, feed)]
    elif not path.exists() and glob.has_magic(source):
        paths = [Path(p) for p in sorted(glob.glob(str(path)))]  # noqa: PTH207
        # Excel leaves such a file beside a workbook that is open.
        paths = [p for p in paths if not p.name.startswith("~$")]
    else:
        return [path]
    if not paths:
        fault = MissingFileError if path.is_dir() or path.parent.is_dir() else InputError
        raise fault(f"{public_name(source)}: no data files are there. Check the path.")
    limits.refuse_past(limits.FILES, len(paths), "files", source)
    return paths


def _is_data(name: str, feed: Feed) -> bool:
    """Passes over what operating systems and Excel leave beside data, and notes on the data."""
    base = PurePosixPath(name).name.lower()
    litter = base.startswith((".", "~$", "readme", "licen")) or "__MACOSX" in name
    return base.endswith(DATA_SUFFIXES + feed.more_suffixes) and not litter


def _unpack(name: str, content: bytes, feed: Feed, packed: bool = False) -> Iterator[Document]:
    try:
        if content.startswith(b"\x1f\x8b"):
            content = _gunzip(name, content)
        if content.startswith(b"PK\x03\x04"):
            yield from _members(name, content, feed, packed)
            return
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"{name}: cannot be unpacked ({error}). Get a fresh copy.") from None
    yield Document(name, content)


def _gunzip(name: str, packed: bytes) -> bytes:
    """A large file is measured before it is kept, since its trailer speaks for one member only."""
    with gzip.open(io.BytesIO(packed)) as file:
        start = file.read(min(limits.UNPACKED_BYTES, _SMALL) + 1)
        size = len(start)
        limits.refuse_past(limits.UNPACKED_BYTES, size, "unpacked bytes", name)
        if size <= _SMALL:
            return start
        declared = int.from_bytes(packed[-4:], "little")
        while piece := file.read(2**20):
            size += len(piece)
            limits.refuse_past(limits.UNPACKED_BYTES, max(size, declared), "unpacked bytes", name)
        file.seek(0)
        return file.read(size)


def _members(name: str, content: bytes, feed: Feed, packed: bool) -> Iterator[Document]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.refuse_past(limits.UNPACKED_BYTES, size, "unpacked bytes", name)
        names = sorted(archive.namelist())
        if {"[Content_Types].xml", "mimetype"} & set(names):
            yield Document(name, content)
            return
        members = [member for member in names if _is_data(member, feed)]
        if packed or not members:
            raise InputError(f"{name}: holds no data file, or only nested archives. Unpack it.")
        limits.refuse_past(limits.FILES, len(members), "files", name)
        total = 0
        for member in members:
            for document in _unpack(f"{name}/{member}", archive.read(member), feed, packed=True):
                total += len(document.content)
                limits.refuse_past(limits.UNPACKED_BYTES, total, "unpacked bytes", name)
                yield document
