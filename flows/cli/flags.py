"""The flags that override a config, declared once for every command that takes them."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

BAD_INPUT = 2
LIMIT_BREACHED = 3
SOME_FAILED = 4
INTERRUPTED = 130
DEFAULT_DB = "romflow.duckdb"

Input = Annotated[
    str, typer.Argument(metavar="INPUT", help="A price file, folder or address, or a TOML config.")
]
RunReference = Annotated[
    str,
    typer.Argument(metavar="RUN", help="A run's id, an end of it, current, latest or previous."),
]
Database = Annotated[str, typer.Option("--db", metavar="FILE", help="The DuckDB store.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Any setting, by dotted key. Repeatable."),
]

_FLAGS: dict[str, tuple[Any, str, str]] = {
    "portfolio": (str, "FILE", "Weights, amounts or quantities. Default: equal weights."),
    "model": (list[str], "NAME", "A VaR model. Repeatable; the first gives the headline."),
    "confidence": (list[float], "C", "A confidence such as 0.99. Repeatable."),
    "window": (int, "N", "Returns behind each forecast."),
    "horizon": (int, "N", "Periods that the forecast covers."),
    "scaling": (str, "NAME", "How to get from one period to the horizon."),
    "as_of": (str, "DATE", "Ignore everything after this date."),
    "seed": (int, "N", "The seed of the random draws."),
    "db": (str, "FILE", "The DuckDB store."),
    "out": (str, "DIR", "The folder for the report."),
}


def config_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the config flags. It gets those that were used as `overrides`."""

    @wraps(command)
    def with_flags(assignments: list[str] | None, **arguments: Any) -> None:
        from flows.secret_blocks import allow_secret_blocks
        from romflow.config.loading import parse_assignments

        allow_secret_blocks()
        given = {name: arguments.pop(name) for name in _FLAGS}
        flags = {name: value for name, value in given.items() if value not in (None, [])}
        command(overrides=flags | parse_assignments(assignments or []), **arguments)

    annotations: dict[str, Any] = {
        name: Annotated[
            kind | None, typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        ]
        for name, (kind, metavar, text) in _FLAGS.items()
    }
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "overrides"]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in (annotations | {"assignments": Assignments}).items()
    ]
    with_flags.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {
        parameter.name: parameter.annotation for parameter in (*own, *added)
    }
    return with_flags
