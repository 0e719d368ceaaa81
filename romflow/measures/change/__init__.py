"""What has changed since the previous day on record: positions, VaR and P&L."""
