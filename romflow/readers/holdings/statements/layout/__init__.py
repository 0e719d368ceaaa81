"""Where a statement's tables are, and what each of their columns holds."""
