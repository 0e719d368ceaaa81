"""Bytes to text, for a config and for the files that it names."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress

from romkernels.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LATIN = ("cp1252", "cp1250", "cp1254")
_OTHER_SCRIPTS = ("cp1251", "cp1253", "gb18030", "big5", "cp932", "euc_jis_2004", "cp949")
# A sign inside a word, or three characters in a row of which none is a plain letter.
_RUBBISH_IN_CP1252 = re.compile(
    rb"[A-Za-z][\x8f\xa3\xa5\xaf\xb3\xb9\xbf][a-z]"
    rb"|[\xa1-\xff]{3}|(?:[\x81-\x9f][\x40-\x7b\x80-\xfc]){3}"
)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# For a UTF-8 file into which another program has written a few bytes of its own.
_STRAY = "romflow-cp1252"
codecs.register_error(_STRAY, _as_cp1252)


def is_legacy(content: bytes) -> bool:
    """Whether unmarked text is in an old code page: most of its non-ASCII is not UTF-8."""
    if content.startswith(tuple(mark for mark, _ in _MARKS)) or b"\0" in content[:1000]:
        return False
    text = content.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return broken > len(text) - len(text.encode("ascii", "ignore")) - broken


def guess_code_page(content: bytes, count_known: Callable[[str], int]) -> str:
    """The code page that gives the most known words, else the one that chardet finds likeliest.

    A few accents are too little for chardet's statistics, so cp1252 stands unless it gives rubbish.
    """
    lines = [line[:2000] for line in content[: 2**18].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:50])
    known = {page: count_known(sample.decode(page, "replace")) for page in _LATIN + _OTHER_SCRIPTS}
    if known[best := max(known, key=known.__getitem__)]:
        return best
    if not _RUBBISH_IN_CP1252.search(sample):
        return "cp1252"
    # Kana have ASCII for their second bytes, and chardet misses a few words of them.
    if re.search("[\u3041-\u30fc]{3}", sample.decode("cp932", "replace")):
        return "cp932"
    import chardet

    cells = b" ".join(cell for cell in re.split(rb"[,;\t\n]", sample) if not cell.isascii())
    found = chardet.detect(cells, include_encodings=_LATIN[1:] + _OTHER_SCRIPTS)
    return codecs.lookup(found["encoding"] or "cp1252").name


def decode(content: bytes, encoding: str | None, name: str) -> str:
    """By the byte-order mark, else the setting, else as UTF-16, UTF-8 or cp1252."""
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    start = content[:1000]
    if not (marked or encoding) and start.count(0) > len(start) // 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    with suppress(UnicodeError, LookupError):
        text = content.decode(
            marked or encoding or "utf-8", "strict" if marked or encoding else _STRAY
        )
        if not (marked or encoding) and is_legacy(content):
            text = content.decode("cp1252", "replace")
        if "\0" not in text.rstrip("\0"):
            return text.lstrip("\ufeff").rstrip("\0")
    raise InputError(
        f"{name}: not a table that can be read: it is neither text in a known encoding, nor a "
        "workbook, Parquet or DuckDB. Save it as UTF-8, or set encoding."
    )
