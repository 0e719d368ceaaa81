"""The DuckDB store: content-keyed rows that runs share, and views that analysts query."""
