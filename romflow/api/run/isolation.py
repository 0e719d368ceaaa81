"""Go on without the portfolios that fail. A run fails only when none is left."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from expectations.suites import SCREENING
from romflow.api.assembly import Assembly
from romflow.config.locations.places import MissingFileError
from romflow.config.locations.secrets import scrub
from romflow.config.run import RunConfig
from romflow.findings import Finding, PassingError, ValidationError
from romflow.market.freshness import HOLDINGS_AGE
from romflow.measures.suites import Suites
from romflow.progress import LOG
from romflow.readers.accounts.reading import Accounts
from romflow.readers.containers.documents import is_folder_or_pattern
from romflow.readers.inputs import Inputs, accounts_for, read_market_and_holdings
from romflow.store.connection import Session, StoreError
from romflow.store.runs import Run, failures_of
from romkernels.errors import InputError


class RunInputs:
    """What a run has read, and which of its portfolios have failed so far.

    It is not a dataclass, because Prefect would search all its weights for futures in every task.
    """

    def __init__(
        self,
        full_config: RunConfig,
        inputs: Inputs,
        failures: Mapping[str, Exception] | None = None,
    ) -> None:
        self.full_config, self._read, self.failures = full_config, inputs, dict(failures or {})

    @property
    def config(self) -> RunConfig:
        """The config without the portfolios that have failed. `inputs` lacks them too."""
        return self.full_config.without(self.failures)

    @property
    def inputs(self) -> Inputs:
        return _only(self._read, self._read.holdings.keys() - self.failures.keys())

    def with_config(self, config: RunConfig) -> "RunInputs":
        """The same files for another run."""
        return RunInputs(config, self._read, self.failures)

    def refuse_failures(self) -> None:
        """Raise the first failure, for work that needs every portfolio."""
        if self.failures:
            raise next(iter(self.failures.values()))

    def fail(self, name: str, error: Exception) -> None:
        self.failures[name] = error
        if self.failures.keys() >= set(self.full_config.portfolios):
            raise next(iter(self.failures.values()))

    def record_failures(self, db: Session, run: Run) -> None:
        recorded = failures_of(db, run.id)
        for name, error in self.failures.items():
            if name not in recorded:
                LOG.warning(f"Portfolio '{name}' failed, and the run goes on. {describe(error)}")
                run.set_aside(db, name, describe(error))

    @contextmanager
    def isolating(self, name: str) -> Iterator[None]:
        """Count an error in this block as the portfolio's failure, unless it is the store's."""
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
    run_inputs, holdings = RunInputs(config, market), {}
    accounts: dict[str, Accounts] = {}
    for name in config.portfolios:
        own, before = _narrowed(config, [name]), (bare, market)
        if earlier and name in earlier[0].portfolios:
            book = {name: earlier[0].portfolios[name]}
            before = (
                bare.model_copy(update={"portfolios": book}),
                replace(market, holdings=earlier[1].holdings),
            )
        with run_inputs.isolating(name), _scrubbed():
            accounts |= accounts_for(config, name, earlier)
            holdings[name] = _read(own, before).holdings[name]
    return RunInputs(
        config, replace(market, holdings=holdings, accounts=accounts), run_inputs.failures
    )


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


def assemble(run_inputs: RunInputs, suites: Suites = SCREENING) -> Assembly:
    """The assembly of the portfolios whose holdings and series are in order. The others fail."""
    try:
        return Assembly(run_inputs.config, run_inputs.inputs, suites)
    except InputError:
        names = list(run_inputs.config.portfolios)
        faults = _failing_alone(run_inputs, names) if len(names) > 1 else {}
        if len(faults) in (0, len(names)):
            raise
    run_inputs.failures |= faults
    return Assembly(run_inputs.config, run_inputs.inputs, suites)


def _failing_alone(run_inputs: RunInputs, names: list[str]) -> dict[str, Exception]:
    """Of portfolios that fail together, those that fail alone. Halving finds a few among many."""
    faults: dict[str, Exception] = {}
    for half in (names[: len(names) // 2], names[len(names) // 2 :]):
        try:
            Assembly(_narrowed(run_inputs.full_config, half), _only(run_inputs.inputs, half))
        except InputError as error:
            faults |= _failing_alone(run_inputs, half) if len(half) > 1 else {half[0]: error}
    return faults


def is_transient(error: Exception) -> bool:
    """Whether waiting may mend an error: late data and a feed that is down, but no bad input."""
    if isinstance(error, ValidationError):
        return all(each.rule == "fresh" for each in error.findings if each.severity == "error")
    return isinstance(error, PassingError)


def transient_failure(run_inputs: RunInputs) -> Exception | None:
    """A fault of some portfolio that may pass. Validation reports all others."""
    trial = run_inputs.with_config(run_inputs.full_config)
    try:
        assembly = assemble(trial)
        for name in assembly.names:
            with trial.isolating(name):
                _, findings = assembly.checked_book(name)
                _require_todays_file(trial.full_config, name, findings)
    except InputError:
        if not trial.failures.keys() >= set(trial.full_config.books):
            return None
    return next(filter(is_transient, trial.failures.values()), None)


def _require_todays_file(config: RunConfig, portfolio: str, findings: list[Finding]) -> None:
    """A folder whose last file is older than `max_holdings_age` may be waiting for the next one."""
    file = config.book(portfolio).file
    if config.schedule.max_holdings_age is None or not (file and is_folder_or_pattern(file)):
        return
    if old := next((finding for finding in findings if finding.rule == HOLDINGS_AGE), None):
        raise MissingFileError(old.message)


def describe(error: BaseException) -> str:
    """An error in one line. Bad input explains itself, and any other fault needs its type."""
    text = " ".join(scrub(str(error)).split())
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}".strip(": ")
