"""Reports, built from the store alone, out of blocks that render as HTML, Markdown or text."""
