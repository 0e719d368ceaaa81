"""The blocks that a report is made of, and how they become HTML, Markdown or terminal text."""
