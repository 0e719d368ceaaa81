"""Everything that a run reads: the market data and each portfolio's holdings."""

from dataclasses import dataclass, replace

from romflow.config.run import RunConfig
from romflow.findings import Finding
from romflow.readers.feeds import Feed
from romflow.readers.holdings import Holdings, read_holdings
from romflow.readers.market import Quotes, read_quotes

# A change to these is no reason to read a holdings file again.
_NOT_READ = dict.fromkeys(["value", "limits", "options", "bonds", "sensitivities"])


@dataclass(frozen=True)
class Inputs:
    quotes: Quotes
    holdings: dict[str, Holdings]

    @property
    def findings(self) -> list[Finding]:
        books = self.holdings.items()
        own = [
            replace(finding, portfolio=name) for name, each in books for finding in each.findings
        ]
        return [*self.quotes.findings, *own]


def read_inputs(config: RunConfig, earlier: tuple[RunConfig, Inputs] | None = None) -> Inputs:
    """Read the files, but for what an `earlier` run read with the same settings."""
    if earlier and earlier[0].sources == config.sources:
        quotes = earlier[1].quotes
    else:
        quotes = read_quotes(config.sources, config.data)
    earlier_books, terms = earlier[0].books if earlier else {}, _NOT_READ
    holdings = {}
    for name, book in config.books.items():
        before = earlier_books.get(name)
        if (
            earlier
            and before
            and book.file
            and before.model_copy(update=terms) == book.model_copy(update=terms)
        ):
            holdings[name] = earlier[1].holdings[name]
        else:
            holdings[name] = read_holdings(book, quotes.values.columns, Feed(config.data))
    return Inputs(quotes, holdings)
