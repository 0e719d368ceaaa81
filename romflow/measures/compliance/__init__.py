"""A book against the rule that its config names."""
