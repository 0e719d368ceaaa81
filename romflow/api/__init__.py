"""Where inputs are assembled into figures, for `Analysis`, the command line and the flows."""
