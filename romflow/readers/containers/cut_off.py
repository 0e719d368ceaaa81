"""Whether a downloaded table ends in the middle of its last line."""

import codecs
import re

_PACKED = (b"PK\x03\x04", b"\x1f\x8b", b"PAR1", b"\xd0\xcf\x11\xe0")
_TAIL_BYTES = 2**20
_ROWS_COMPARED = 200
# So many rows with one number of decimals are a fixed format, and no chance.
_ROWS_OF_A_FORMAT = 50
_NUMBER = re.compile(r'"?[-+]?([\d,.\']*?\d)(?:[.,](\d*))?%?"?')


def is_cut_off(body: bytes, measured: bool) -> bool:
    """`measured` says that the server gave the body's length, so the transfer itself was whole.

    A body that ends only because the connection did must prove its last line whole, by a line end
    or by being as complete as every row above. A measured one is refused only when the rows above
    show that it is cut, as when the server sent a file that was still being written.
    """
    if body.startswith(_PACKED):
        return False
    wide = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}.get(body[:2])
    tail = body[max(len(body) - _TAIL_BYTES, 0) // 2 * 2 :].decode(wide or "latin-1", "replace")
    if not tail or tail[-1] in "\r\n\x1a]}>":
        return not tail and not measured
    *above, last = tail.splitlines()
    above = [row for row in above[1:] if row.strip()][-_ROWS_COMPARED:]
    if not above:
        return not measured
    mark = next((m for m in "\t;|," if all(m in row for row in above[-3:])), " ")
    fields = [len(_cells(row, mark)) for row in above[-10:]]
    cell = _cells(last, mark)[-1]
    if len(_cells(last, mark)) < min(fields):
        # Otherwise it is a footer.
        return last.lstrip('"')[:1].isdigit() or any(row[:2] == last[:2] for row in above)
    if cell.startswith('"'):
        return cell.count('"') == 1
    shapes = [shape for row in above if (shape := _digits(_cells(row, mark)[-1]))]
    if not shapes:
        return False
    whole, decimals = _digits(cell) or (0, -1)
    least, most = min(d for _, d in shapes), max(d for _, d in shapes)
    if not measured:
        is_marker = cell != "" and re.search(r"\d", cell) is None and cell not in "+-"
        return not is_marker and not 0 < most <= decimals
    if decimals < 0:
        return cell in ("+", "-") or (cell == "" and len(shapes) == len(above) >= _ROWS_OF_A_FORMAT)
    fixed = least == most and len(shapes) >= _ROWS_OF_A_FORMAT
    shrunk = decimals == 0 < least and whole < min(w for w, _ in shapes[-10:])
    return (fixed and decimals < least) or shrunk or cell[-1] in ".,"


def _cells(row: str, mark: str) -> list[str]:
    if mark == " ":
        return row.split() or [""]
    unquoted = re.sub(r'"[^"]*("|$)', lambda found: found[0].replace(mark, " "), row)
    return [cell.strip() for cell in unquoted.split(mark)]


def _digits(cell: str) -> tuple[int, int] | None:
    """How many digits a number has before its decimal mark, and after it."""
    found = _NUMBER.fullmatch(cell)
    return (len(found[1]), len(found[2] or "")) if found else None
