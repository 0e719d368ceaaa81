"""The typed config, by subject, and how it is loaded."""
