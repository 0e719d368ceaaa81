"""What the stress tests and the stressed figures had to assume. None of it moves VaR."""

from romflow.book.book import Book
from romflow.findings import Finding, listed
from romflow.market.currencies import likeliest_base
from romflow.measures.stress.shocks import RATES
from romflow.measures.stress.worst_periods import worst_periods

_MOST_NAMES = 60


def stress_assumptions(book: Book) -> list[Finding]:
    market, stress = book.market, book.config.stress
    series = sorted(frozenset().union(*(position.inputs for position in book.positions)))
    factors, said = [market.factors[name] for name in series], []
    shocked = {name for scenario in stress.scenarios for name in scenario.shocks}
    if stress.standard or shocked - set(market.names):
        assumed = [factor for factor in factors if factor.basis["category"] == "assumed"]
        for category in sorted({factor.category for factor in assumed}):
            names = [factor.name for factor in assumed if factor.category == category]
            message = (
                f"Stress tests take {listed(names, _MOST_NAMES)} to be of the category "
                f"'{category}'. Set series.NAME.category, or data.category for every price."
            )
            said.append(("category", message, len(names)))
        prices = [factor for factor in factors if not (factor.is_rate or factor.source)]
        idle = [
            factor.name for factor in prices if factor.category in RATES and not factor.duration
        ]
        if idle:
            message = (
                f"Shocks to rates and spreads leave {listed(idle, _MOST_NAMES)} alone, as a "
                "price in that category needs a duration. Set series.NAME.duration."
            )
            said.append(("duration", message, len(idle)))
        if (base := likeliest_base(market.currencies, series)) != market.currencies.base:
            message = f"Shocks to currencies take the base currency to be {base}. Set currency."
            said.append(("base-currency", message, 1))
    lacking = sorted({name for period in worst_periods(book) for name in period.lacking})
    if lacking:
        message = (
            f"Stressed VaR and ES count {listed(lacking, _MOST_NAMES)} as unmoved on dates without "
            "a price. Name a stand-in with series.NAME.proxy."
        )
        said.append(("stressed-history", message, len(lacking)))
    return [Finding("stress", rule, "warning", text, n, book.name) for rule, text, n in said]
