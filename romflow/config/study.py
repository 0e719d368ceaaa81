"""Settings for the scaling study."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from romflow.config.choices import Choice
from romflow.config.run import ScalingName
from romkernels.horizons.study import PAPER_METHODS, PROCESSES, Design, Process
from romkernels.support.settings import Confidence, Settings

ProcessName = Annotated[str, Choice(PROCESSES)]


class Study(Settings):
    """Simulate a known process, and apply each scaling to many short samples of it."""

    processes: list[ProcessName] = Field(default_factory=list)
    """Unset: the one fitted to the portfolio, or without a portfolio normal and t6."""
    methods: list[ScalingName] = Field(default=list(PAPER_METHODS), min_length=1)
    """The scalings to compare with the square root of time."""
    trials: int = Field(default=1000, ge=2, le=100_000)
    """The number of samples."""
    window: int = Field(default=500, ge=20, le=100_000)
    """The days in each sample."""
    horizon: int = Field(default=10, ge=2, le=2520)
    """The days that the VaR covers."""
    confidence: Confidence = 0.99
    """The VaR's confidence."""
    seed: int = Field(default=0, ge=0)
    """The seed of the samples."""
    db: str = "romflow.duckdb"
    """The DuckDB store."""
    out: str = "out"
    """The folder for the report."""

    @field_validator("confidence", mode="before")
    @classmethod
    def _one(cls, given: Any) -> Any:
        return given[0] if isinstance(given, list) and len(given) == 1 else given

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        self.design(Process()).estimates([0])
        return self

    def design(self, process: Process) -> Design:
        return Design(process, self.methods, self.window, self.horizon, self.confidence, self.seed)
