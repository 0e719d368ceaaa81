"""Tidy text."""

import re
import unicodedata

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_EXCEL_TEXT = re.compile(r'="(.*)"|"(.*)"|\'(\d.*)')


def tidy(cell: object) -> str:
    """A cell as text, without stray spaces or the wrappers that keep Excel from converting it."""
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFKC", text.translate(_INVISIBLE))
    text = " ".join(text.split())
    if text.startswith(("=", '"', "'")) and (wrapped := _EXCEL_TEXT.fullmatch(text)):
        return "".join(part or "" for part in wrapped.groups()).strip()
    return text


def word(label: str) -> str:
    """A header without case, punctuation or a unit in brackets: `adjclose` for `Adj. Close ($)`."""
    return re.sub(r"[\W_]", "", re.sub(r"\s*[(\[].*[)\]]", "", label) or label).casefold()
