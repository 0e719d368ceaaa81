"""Say when a book's days are correlated and its scaling takes them to be independent."""

import numpy as np

from romflow.book.book import Book
from romflow.findings import Finding, Severity
from romkernels.horizons.lagged import find_lag, lagged_factor

# Of books without any lagged correlation, about one in 400 is this many standard errors out.
_CLEAR = 3.0
_MATERIAL = 0.1
# What a one-period run is told about, since its figure is often scaled by hand.
_USUAL_HORIZON = 10


def check_lagged_correlation(book: Book) -> list[Finding]:
    """A warning if the run's own figure is misstated, and for a one-period run a note."""
    config = book.config
    scaled = config.horizon > 1
    if scaled and all(config.scaler(model).correlates for model in config.models):
        return []
    lag, horizon = find_lag(book.windows[-1:].held()), config.horizon if scaled else _USUAL_HORIZON
    error = np.sqrt(horizon) / lagged_factor(lag.rho, horizon) - 1
    if abs(lag.z) < _CLEAR or abs(error) < _MATERIAL:
        return []
    if lag.leader == lag.follower:
        cause = f"{lag.leader} follows its own last move, as stale or smoothed prices do"
        remedy = 'Set scaling = "filtered-paths" with models = ["rom-adaptive"].'
    else:
        cause = (
            f"{lag.follower} follows {lag.leader} a period late, as when markets close at "
            "different times"
        )
        remedy = 'Set scaling = "lagged-correlation".'
    method = "The square root of time would"
    if scaled:
        blind = [model for model in config.models if not config.scaler(model).correlates]
        method = f"With {', '.join(blind)}, {config.scaling} ignores that, and may"
    message = (
        f"The book's P&L has a correlation of {lag.rho:+.2f} with the period before: {cause}. "
        f"{method} {'overstate' if error > 0 else 'understate'} the volatility over {horizon} "
        f"periods by about {abs(error):.0%}. {remedy if scaled else f'For a horizon: {remedy}'}"
    )
    severity: Severity = "warning" if scaled else "note"
    return [Finding("book", "lagged-correlation", severity, message, portfolio=book.name)]
