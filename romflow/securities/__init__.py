"""What each identifier is, and what it was priced at. Nothing here knows how much is held."""
