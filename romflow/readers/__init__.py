"""Read users' files into clean tables. An ambiguous file is refused, with the setting to add."""
