"""How the models see a portfolio that must be revalued in each scenario."""
