"""The record in the store: what is in force, what a run needs of it, and its upgrade."""
