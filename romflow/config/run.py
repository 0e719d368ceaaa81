"""The one typed config: the TOML schema, the flows' parameter and Prefect's run form."""

from collections.abc import Collection
from datetime import date
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from romflow.config.choices import (
    Choice,
    ExtensibleSettings,
    RegisteredKey,
    allowing_missing_plugins,
)
from romflow.config.compliance import ACCOUNTS, Actual, Compliance, DatedFile, Regime
from romflow.config.data import Data, Source
from romflow.config.formats import MarketFormat
from romflow.config.instruments import Instruments
from romflow.config.locations.addresses import host_of
from romflow.config.locations.places import is_url
from romflow.config.market import MarketSettings
from romflow.config.operations import Runner, Schedule, Sweep
from romflow.config.portfolio import Insurance, Limits, Portfolio
from romflow.config.series import Checks, ExchangeRate, Series
from romflow.config.stress import Factors, Stress
from romflow.config.structures import Chain, CreditIndices, Curve, Surface
from romflow.registration import MEASURES, is_plugin
from romkernels.distributions.base import QuantileMethod
from romkernels.forecaster import Forecaster
from romkernels.frames import SHORTEST_WINDOW
from romkernels.horizons.methods import SCALINGS
from romkernels.horizons.scaler import Scaler, default_model
from romkernels.models import DEFAULT_MODEL, MODELS
from romkernels.nonlinear.revaluation import Method
from romkernels.regulation import RULES
from romkernels.support.settings import Confidence, Settings

MAIN = "main"


ModelName = Annotated[str, Choice(MODELS)]
ScalingName = Annotated[str, Choice(SCALINGS)]


class MethodSettings(ExtensibleSettings):
    """A table for each model and each scaling that has options."""

    @classmethod
    def registered_keys(cls) -> list[RegisteredKey]:
        return [
            RegisteredKey(name, method.settings, always=not is_plugin("model", name))
            for name, method in (MODELS | SCALINGS).items()
            if method.settings.model_fields
        ]


class MeasureSettings(ExtensibleSettings):
    """A table for each measure that a plug-in adds."""

    @classmethod
    def registered_keys(cls) -> list[RegisteredKey]:
        return [
            RegisteredKey(name, measure.settings, always=False)
            for name, measure in MEASURES.items()
            if is_plugin("measure", name)
        ]


class RunConfig(Settings):
    """Everything that decides a run."""

    prices: str | list[str | Source] = Field(min_length=1)
    """Market data: files, folders, wildcard patterns, http(s) addresses or dataset:NAME."""
    portfolio: str | Portfolio | None = None
    """A holdings file, or a table of holdings. Unset: equal weights."""
    portfolios: dict[str, str | Portfolio] = Field(default_factory=dict)
    """Several portfolios on the same market data, by name."""
    securities: str | None = None
    """A table of each identifier in the holdings, with its series, terms, proxy and labels."""
    value: float | None = Field(default=None, gt=0)
    """The portfolio's value, for figures in money. Unset: that of its amounts or quantities."""
    currency: str | None = None
    """The base currency."""
    models: list[ModelName] = Field(default=[DEFAULT_MODEL], min_length=1)
    """The VaR models. The first gives the headline figures."""
    confidence: list[Confidence] = Field(default=[0.99], min_length=1, max_length=50)
    """The confidences, as fractions."""
    window: int = Field(default=500, ge=SHORTEST_WINDOW)
    """The number of returns behind each forecast."""
    horizon: int = Field(default=1, ge=1, le=2520)
    """The number of periods that the forecast covers."""
    scaling: ScalingName = "sqrt-time"
    """How to get from one period to the horizon."""
    expanding: bool = False
    """Scale from all the history up to each date, and not from the window alone."""
    as_of: date | None = None
    """Ignore everything after this date. Unset: use all the data."""
    replay: int | None = Field(default=None, ge=0)
    """Backtest today's positions over this many past periods, also beside dated holdings. Unset:
    all the history, with dated holdings as they were held."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    """With the model and the window's date, it decides every random draw."""
    quantile_method: QuantileMethod = "linear"
    """How sample quantiles interpolate. MATLAB uses hazen."""
    significance: float = Field(default=0.05, gt=0, lt=0.5)
    """The p-value below which a backtest rejects a model."""
    name: str = Field(default="daily", min_length=1)
    """A run is compared with the previous run of the same name."""
    db: str = "romflow.duckdb"
    """The DuckDB store."""
    out: str = "out"
    """The folder for the report."""
    folder: str | None = None
    """The report shows paths relative to this folder. Unset: the config file's, or the run's."""
    report_url: str | None = Field(default=None, pattern=r"^https?://")
    """The address at which your web server shows `out`, for the links in Prefect's UI."""
    snapshot: bool = True
    """After each run, publish a read-only copy of the store for analysts."""
    store_timeout: float = Field(default=600, ge=0)
    """Seconds to wait while another program has the store open."""
    reuse: bool = True
    """Take from the store every window whose inputs, settings and code are unchanged."""
    windows_per_task: int | None = Field(default=None, ge=1)
    """Windows in each mapped task. Unset: chosen for speed."""
    options: MethodSettings = Field(default_factory=MethodSettings)
    """Each model's and each scaling's options."""
    measures: MeasureSettings = Field(default_factory=MeasureSettings)
    """The plug-in measures to compute: a table of settings for each, which may be empty."""
    data: Data = Field(default_factory=Data)
    """File formats and the calendar."""
    series: dict[str, Series] = Field(default_factory=dict)
    """Settings and corrections, by series."""
    fx: dict[str, ExchangeRate] = Field(default_factory=dict)
    """Exchange rates, by foreign currency. A series named like EURUSD needs no entry."""
    curves: dict[str, Curve] = Field(default_factory=dict)
    """Interest rate curves, by name."""
    credit: dict[Annotated[str, Field(pattern="^[A-Z]{3}$")], CreditIndices] = Field(
        default_factory=dict
    )
    """By currency: the spreads that a bond follows if it names no series of its own."""
    surfaces: dict[str, Surface] = Field(default_factory=dict)
    """Implied volatilities by tenor and moneyness, by name."""
    chains: dict[str, Chain] = Field(default_factory=dict)
    """Futures by nearby position, by name."""
    revaluation: Method = "full"
    """How forecasts revalue instruments. Outcomes and stress tests always revalue in full."""
    factors: Factors | None = None
    """A factor model."""
    stress: Stress = Field(default_factory=Stress)
    """Stress tests."""
    checks: Checks = Field(default_factory=Checks)
    """Validation thresholds."""
    trade: dict[str, float] = Field(default_factory=dict)
    """A proposed trade for a what-if: by asset in the portfolio's own measure, or by an
    instrument's name or OCC symbol in its own units."""
    proposed: Instruments = Field(default_factory=Instruments)
    """New instruments that are part of that trade."""
    limits: Limits = Field(default_factory=Limits)
    """VaR and ES limits."""
    net_assets: str | DatedFile | None = None
    """A file of net assets by date in the base currency, in place of `value`."""
    actual: str | Actual | None = None
    """A file of the fund's own daily P&L, returns or NAV, to backtest against."""
    explanations: str | DatedFile | None = None
    """A file of dates with a text each, which explains that day's exception."""
    compliance: Compliance | None = None
    """The regulatory rule to test against."""
    cppi: Insurance | None = None
    """Show the horizon's risk with and without portfolio insurance."""
    schedule: Schedule = Field(default_factory=Schedule)
    """The daily schedule and the freshness of its data."""
    runner: Runner = Field(default_factory=Runner)
    """Threads or Dask."""
    sweep: Sweep = Field(default_factory=Sweep)
    """The grid for a sweep."""

    @classmethod
    def of_stored_run(cls, given: dict[str, Any], source: str) -> Self:
        """A config from the store. It opens even if a plug-in that it names is gone."""
        with allowing_missing_plugins():
            return cls.parse(given, source)

    @model_validator(mode="before")
    @classmethod
    def _model_for_the_scaling(cls, given: Any) -> Any:
        if isinstance(given, dict) and "models" not in given:
            scaling = str(given.get("scaling", "sqrt-time")).strip().lower()
            if scaling in SCALINGS:
                return given | {"models": [default_model(scaling, given.get("expanding") is True)]}
        return given

    @field_validator("models", "confidence", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | int | float) else given

    @field_validator("models")
    @classmethod
    def _without_repeats(cls, models: list[str]) -> list[str]:
        return list(dict.fromkeys(models))

    @field_validator("confidence")
    @classmethod
    def _rising(cls, levels: list[float]) -> list[float]:
        return sorted(set(levels))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.portfolio and self.portfolios:
            raise ValueError("give portfolio or portfolios, not both.")
        if self.value and self.net_assets:
            raise ValueError("give value or net_assets, not both.")
        if all(model in MODELS for model in self.models):
            self._refuse_unsuitable_scaling()
        for name in self.books:
            if (level := self.headline_confidence(name)) not in self.confidence:
                raise ValueError(f"the limits apply at {level:g}. Add it to confidence.")
        self._refuse_shared_records()
        if self.data.headers:
            self._refuse_shared_headers()
        return self

    def _refuse_unsuitable_scaling(self) -> None:
        """The scaling may be there for the run's horizon, or only for that of a rule."""
        of_rules = {regime.var_horizon or 1 for regime in self._regimes} - {1}
        if self.horizon > 1 or not of_rules:
            for model in self.models:
                self._scaler(model, self.horizon)
        for horizon in of_rules:
            self._scaler(self.models[0], horizon)

    def _refuse_shared_records(self) -> None:
        names = [name for own in self.names_on_record.values() for name in own]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"formerly: two portfolios would share the record of '{twice}'.")

    @property
    def names_on_record(self) -> dict[str, list[str]]:
        """Each portfolio's present name, followed by its former ones."""
        names = self.portfolios or [MAIN]
        return {name: [name, *(self._own(name, "formerly") or [])] for name in names}

    def _refuse_shared_headers(self) -> None:
        """One vendor's token must not go to another."""
        places = [source.path for source in self.sources if source.headers is None]
        places += [book.file for book in self.books.values() if book.file]
        places += filter(None, [self.securities])
        places += [f.file for name in self.books for f in self.accounts_of(name).values()]
        if len(hosts := sorted({host_of(place) for place in places if is_url(place)})) > 1:
            raise ValueError(
                f"data.headers would go to both {hosts[0]} and {hosts[1]}. Give each source its "
                "own headers, or headers = {} for none."
            )

    @property
    def sources(self) -> list[Source]:
        """Each source, with the settings of `data` where it has none of its own."""
        shared = self.data.model_dump(include=set(MarketFormat.model_fields))
        given = [self.prices] if isinstance(self.prices, str) else self.prices
        own = [
            {"path": s} if isinstance(s, str) else s.model_dump(exclude_none=True) for s in given
        ]
        return [Source(**shared | settings) for settings in own]

    @property
    def market(self) -> MarketSettings:
        """The settings that say what the market data means."""
        return MarketSettings(
            currency=self.currency,
            as_of=self.as_of,
            data=self.data,
            series=self.series,
            fx=self.fx,
            curves=self.curves,
            credit=self.credit,
            surfaces=self.surfaces,
            chains=self.chains,
            declared_kinds=frozenset(source.kind for source in self.sources if source.kind),
        )

    @property
    def books(self) -> dict[str, Portfolio]:
        """Each portfolio by name, with the run's value where it has none of its own."""
        return {name: self.book(name) for name in self.portfolios or [MAIN]}

    def book(self, name: str) -> Portfolio:
        given = self.portfolios[name] if self.portfolios else self.portfolio or ""
        book = given if isinstance(given, Portfolio) else Portfolio(file=given or None)
        return book.model_copy(
            update={"value": book.value or (None if book.net_assets else self.value)}
        )

    def _own(self, portfolio: str, setting: str) -> Any:
        return getattr(self.portfolios.get(portfolio, self.portfolio), setting, None)

    def _is_only_a_reference(self, portfolio: str) -> bool:
        """The run's rule and accounts are not those of another portfolio's reference."""
        return portfolio in self._references and bool(self.portfolios)

    @property
    def _references(self) -> set[str | None]:
        return {regime.compared_with for regime in self._regimes}

    @property
    def _regimes(self) -> list[Regime]:
        books = (self.portfolio, *self.portfolios.values())
        own = (each.compliance for each in books if isinstance(each, Portfolio))
        return [regime for regime in (self.compliance, *own) if regime]

    def _of(self, portfolio: str, setting: str) -> Any:
        own, shared = self._own(portfolio, setting), getattr(self, setting)
        return own or (shared if shared and not self._is_only_a_reference(portfolio) else None)

    @property
    def funds(self) -> int:
        """How many of the portfolios are more than another's reference."""
        return len(self.portfolios.keys() - self._references)

    @property
    def reaches_back(self) -> bool:
        """Whether today's figures rest on more history than the window."""
        return self.expanding or any(RULES[each.rule].reaches_back for each in self._regimes)

    def regime_of(self, portfolio: str) -> Regime | None:
        return self._of(portfolio, "compliance")

    def accounts_of(self, portfolio: str) -> dict[str, DatedFile]:
        """The files from its accounts, by setting."""
        given = {setting: self._of(portfolio, setting) for setting in ACCOUNTS}
        if self._own(portfolio, "value"):
            del given["net_assets"]
        return {
            setting: DatedFile(file=each) if isinstance(each, str) else each
            for setting, each in given.items()
            if each
        }

    def without(self, portfolios: Collection[str]) -> Self:
        kept = {name: book for name, book in self.portfolios.items() if name not in portfolios}
        return self.model_copy(update={"portfolios": kept}) if portfolios and kept else self

    @property
    def has_trade(self) -> bool:
        return bool(self.trade or self.proposed.instruments)

    def limits_of(self, portfolio: str) -> Limits:
        given = self.portfolios.get(portfolio, self.portfolio)
        return given.limits if isinstance(given, Portfolio) and given.limits else self.limits

    def headline_confidence(self, portfolio: str) -> float:
        usual = 0.99 if 0.99 in self.confidence else self.confidence[-1]
        return self.limits_of(portfolio).confidence or usual

    def _options(self, name: str, kind: type[Settings]) -> Settings:
        return self.options.registered.get(name) or kind()

    def forecaster(self, model: str) -> Forecaster:
        options = self._options(model, MODELS[model].settings)
        return Forecaster(model, options, tuple(self.confidence), self.seed, self.quantile_method)

    def scaling_options(self, scaling: str) -> Settings:
        return self._options(scaling, SCALINGS[scaling].settings)

    def scaler(self, model: str, horizon: int | None = None) -> Scaler:
        """To the run's horizon, unless another is given. The scaling may be for a rule's alone."""
        if (horizon or self.horizon) == 1:
            return Scaler.checked(self.forecaster(model), "sqrt-time", {}, 1, False)
        return self._scaler(model, horizon or self.horizon)

    def _scaler(self, model: str, horizon: int) -> Scaler:
        options = self.scaling_options(self.scaling)
        return Scaler(self.forecaster(model), self.scaling, options, horizon, self.expanding)
