"""Looking after a store: copies, export, pruning and the removal of secrets."""
