"""Distributions of next-period P&L, one for each window, and the VaR and ES that they imply."""
