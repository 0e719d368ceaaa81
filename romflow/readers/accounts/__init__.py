"""Files from a fund's accounts: net assets, actual P&L, and explanations of exceptions."""
