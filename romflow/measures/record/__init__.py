"""One portfolio's record as the measures see it, and how a day brings it up to date."""
