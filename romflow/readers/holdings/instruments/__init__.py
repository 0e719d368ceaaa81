"""The rows of a holdings file that are no shares: their types and their terms."""
