"""Go on without the portfolios that fail. A run fails only when none is left."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from romflow.config.locations.secrets import scrub
from romflow.config.run import RunConfig
from romflow.findings import Finding, PassingError, ValidationError
from romflow.market.market import Market
from romflow.measures.checks.validation import Suites, check_book, check_market
from romflow.progress import LOG
from romflow.readers.accounts.reading import Accounts
from romflow.readers.inputs import Inputs, accounts_for, read_market_and_holdings
from romflow.store.connection import Session, StoreError
from romflow.store.runs import Run, failures_of
from romkernels.errors import InputError


class RunInputs:
    """What a run has read, and which of its portfolios have failed so far.

    It is no dataclass, because Prefect would search all its weights for futures in every task.
    """

    def __init__(
        self, asked: RunConfig, inputs: Inputs, failures: Mapping[str, Exception] | None = None
    ) -> None:
        self.asked, self._read, self.failures = asked, inputs, dict(failures or {})

    @property
    def config(self) -> RunConfig:
        """For the portfolios that are left, as is `inputs`."""
        return self.asked.without(self.failures)

    @property
    def inputs(self) -> Inputs:
        return _only(self._read, self._read.holdings.keys() - self.failures.keys())

    def on(self, config: RunConfig) -> "RunInputs":
        """The same files for another run."""
        return RunInputs(config, self._read, self.failures)

    def refuse_failures(self) -> None:
        """For work that has no use for a part of the portfolios."""
        for error in self.failures.values():
            raise error

    def fail(self, name: str, error: Exception) -> None:
        self.failures[name] = error
        if self.failures.keys() >= set(self.asked.portfolios):
            raise next(iter(self.failures.values()))

    def record_failures(self, db: Session, run: Run) -> None:
        recorded = failures_of(db, run.id)
        for name, error in self.failures.items():
            if name not in recorded:
                LOG.warning(f"Portfolio '{name}' failed, and the run goes on. {describe(error)}")
                run.set_aside(db, name, describe(error))

    @contextmanager
    def isolating(self, name: str) -> Iterator[None]:
        """A fault of the store is no portfolio's own."""
        try:
            yield
        except StoreError:
            raise
        except Exception as error:
            self.fail(name, error)


def _only(inputs: Inputs, names: Iterable[str]) -> Inputs:
    kept = set(names)
    holdings = {name: own for name, own in inputs.holdings.items() if name in kept}
    accounts = {name: own for name, own in inputs.accounts.items() if name in kept}
    return replace(inputs, holdings=holdings, accounts=accounts)


def _narrowed(config: RunConfig, names: Iterable[str]) -> RunConfig:
    return config.model_copy(update={"portfolios": {n: config.portfolios[n] for n in names}})


def read_run_inputs(
    config: RunConfig, earlier: tuple[RunConfig, Inputs] | None = None
) -> RunInputs:
    """Read the market once, and each portfolio by itself."""
    if len(config.portfolios) < 2:
        inputs = _read(config, earlier)
        with _scrubbed():
            inputs.accounts.update(accounts_for(config, next(iter(config.books)), earlier))
        return RunInputs(config, inputs)
    bare = _narrowed(config, [])
    market = _read(bare, earlier)
    intake, holdings = RunInputs(config, market), {}
    accounts: dict[str, Accounts] = {}
    for name in config.portfolios:
        own, before = _narrowed(config, [name]), (bare, market)
        if earlier and name in earlier[0].portfolios:
            book = {name: earlier[0].portfolios[name]}
            before = (
                bare.model_copy(update={"portfolios": book}),
                replace(market, holdings=earlier[1].holdings),
            )
        with intake.isolating(name), _scrubbed():
            accounts |= accounts_for(config, name, earlier)
            holdings[name] = _read(own, before).holdings[name]
    return RunInputs(config, replace(market, holdings=holdings, accounts=accounts), intake.failures)


@contextmanager
def _scrubbed() -> Iterator[None]:
    """A message may quote a feed's answer, and that may repeat the token."""
    try:
        yield
    except InputError as error:
        error.args = (scrub(str(error)),)
        raise


def _read(config: RunConfig, earlier: tuple[RunConfig, Inputs] | None) -> Inputs:
    with _scrubbed():
        inputs = read_market_and_holdings(config, earlier)
    for findings in (inputs.quotes.findings, *(each.findings for each in inputs.holdings.values())):
        findings[:] = [replace(finding, message=scrub(finding.message)) for finding in findings]
    return inputs


def sound_market(
    intake: RunInputs, suites: Suites, screening: Suites
) -> tuple[Market, list[Finding]]:
    """The checked market of the portfolios whose holdings and series are in order."""
    try:
        return _checked(intake.config, intake.inputs, suites)
    except InputError:
        names = list(intake.config.portfolios)
        faults = _culprits(intake, names, screening) if len(names) > 1 else {}
        if len(faults) in (0, len(names)):
            raise
    intake.failures |= faults
    return _checked(intake.config, intake.inputs, suites)


def _checked(config: RunConfig, inputs: Inputs, suites: Suites) -> tuple[Market, list[Finding]]:
    market = Market(config, inputs)
    return market, check_market(market, suites)


def _culprits(intake: RunInputs, names: list[str], suites: Suites) -> dict[str, Exception]:
    """Of portfolios that fail together, those that fail alone. Halving finds a few among many."""
    faults: dict[str, Exception] = {}
    for half in (names[: len(names) // 2], names[len(names) // 2 :]):
        try:
            _checked(_narrowed(intake.asked, half), _only(intake.inputs, half), suites)
        except InputError as error:
            faults |= _culprits(intake, half, suites) if len(half) > 1 else {half[0]: error}
    return faults


def may_pass(error: Exception) -> bool:
    """Late data and a feed that is down may. Bad input stays bad."""
    if isinstance(error, ValidationError):
        return all(each.rule == "fresh" for each in error.findings if each.severity == "error")
    return isinstance(error, PassingError)


def worth_waiting_for(intake: RunInputs, screening: Suites) -> Exception | None:
    """A fault of some portfolio that may pass. Validation reports all others."""
    trial = intake.on(intake.asked)
    try:
        market, _ = sound_market(trial, screening, screening)
        for name in market.held:
            with trial.isolating(name):
                check_book(market, name, screening)
    except InputError:
        if not trial.failures.keys() >= set(trial.asked.books):
            return None
    return next(filter(may_pass, trial.failures.values()), None)


def describe(error: BaseException) -> str:
    """One line. Bad input explains itself, and any other fault needs its type."""
    text = " ".join(scrub(str(error)).split())
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}".strip(": ")
