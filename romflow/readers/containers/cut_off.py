"""Whether a downloaded table ends in the middle of its last line."""

import codecs
import re

_BINARY_SIGNATURES = (b"PK\x03\x04", b"\x1f\x8b", b"PAR1", b"\xd0\xcf\x11\xe0")
_TAIL_BYTES = 2**20
_ROWS_COMPARED = 200
# If this many rows have the same number of decimals, the file is taken to have a fixed format.
_FIXED_FORMAT_ROWS = 50
_NUMBER = re.compile(r'"?[-+]?([\d,.\']*?\d)(?:[.,](\d*))?%?"?')


def is_binary(body: bytes) -> bool:
    """Whether a download is an archive, a workbook or a Parquet file."""
    return body.startswith(_BINARY_SIGNATURES)


def is_cut_off(body: bytes, length_known: bool) -> bool:
    """Whether a downloaded text table seems to stop in the middle of its last line.

    Args:
        body: The download. Archives, workbooks and Parquet files are never judged cut off.
        length_known: Whether the server marked the body's end, so that the transfer was whole. Such
            a body is cut off only if the rows above show it, as when the file was still being
            written. Any other must prove its last line whole, by a line end or by being as complete
            as every row above.
    """
    if is_binary(body):
        return False
    utf16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}.get(body[:2])
    tail = body[max(len(body) - _TAIL_BYTES, 0) // 2 * 2 :].decode(utf16 or "latin-1", "replace")
    if not tail or tail[-1] in "\r\n\x1a]}>":
        return not tail and not length_known
    *above, last = tail.splitlines()
    above = [row for row in above[1:] if row.strip()][-_ROWS_COMPARED:]
    if not above:
        return not length_known
    delimiter = next((m for m in "\t;|," if all(m in row for row in above[-3:])), " ")
    fields = [len(_cells(row, delimiter)) for row in above[-10:]]
    cell = _cells(last, delimiter)[-1]
    if len(_cells(last, delimiter)) < min(fields):
        # A short last line is a cut row if it starts like the rows above, and otherwise a footer.
        return last.lstrip('"')[:1].isdigit() or any(row[:2] == last[:2] for row in above)
    if cell.startswith('"'):
        return cell.count('"') == 1
    digit_counts = [shape for row in above if (shape := _digits(_cells(row, delimiter)[-1]))]
    if not digit_counts:
        return False
    digits = _digits(cell)
    least, most = min(d for _, d in digit_counts), max(d for _, d in digit_counts)
    if not length_known:
        is_marker = cell != "" and re.search(r"\d", cell) is None and cell not in "+-"
        has_all_decimals = digits is not None and 0 < most <= digits[1]
        return not (is_marker or has_all_decimals)
    if digits is None:
        always_filled = len(digit_counts) == len(above) >= _FIXED_FORMAT_ROWS
        return cell in ("+", "-") or (cell == "" and always_filled)
    whole, decimals = digits
    fixed = least == most and len(digit_counts) >= _FIXED_FORMAT_ROWS
    shrunk = decimals == 0 < least and whole < min(w for w, _ in digit_counts[-10:])
    return (fixed and decimals < least) or shrunk or cell[-1] in ".,"


def _cells(row: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return row.split() or [""]
    unquoted = re.sub(r'"[^"]*("|$)', lambda found: found[0].replace(delimiter, " "), row)
    return [cell.strip() for cell in unquoted.split(delimiter)]


def _digits(cell: str) -> tuple[int, int] | None:
    """How many digits a number has before its decimal mark, and after it."""
    found = _NUMBER.fullmatch(cell)
    return (len(found[1]), len(found[2] or "")) if found else None
