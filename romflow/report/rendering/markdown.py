"""Blocks as Markdown, for Prefect artifacts."""

import re
from collections.abc import Iterable

from romflow.report.rendering.blocks import Block, Table, Text


def _escaped(cell: str | Text) -> str:
    """Escape text with character references, so that no name becomes markup, a link or a column."""
    text = " ".join(str(cell).split())
    return re.sub(r"[\\`*_\[\]<>&|#~!@]|:(?=//)|(?<=www)\.", lambda m: f"&#{ord(m[0])};", text)


def to_markdown(blocks: Iterable[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Text):
            parts.append(_escaped(block))
        elif isinstance(block, Table):
            header, *rows = (" | ".join(map(_escaped, row)) for row in (block.header, *block.rows))
            rule = " | ".join(
                "---:" if block.is_numeric(c) else "---" for c in range(len(block.header))
            )
            lines = "\n".join(f"| {line} |" for line in (header, rule, *rows))
            parts.append(f"**{_escaped(block.title)}**\n\n{lines}")
    return "\n\n".join(parts)
