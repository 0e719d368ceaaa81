"""The commented config that `romflow init` writes."""

import json
from pathlib import Path
from typing import Any

from romflow.config.run import RunConfig
from romflow.findings import listed
from romflow.readers.inputs import Inputs
from romkernels.horizons.methods import SCALINGS
from romkernels.horizons.scaler import suitable_models
from romkernels.models import DEFAULT_MODEL, MODELS, RECOMMENDED_MODEL
from romkernels.regulation import RULES

# At 99% this many days expect ten exceptions, which is enough for a verdict.
_REPLAY = 1000
_TEMPLATE = """\
# A romflow config. Paths are relative to this file, and docs/config.md lists every key.
# The data has {count:,} series from {first:%Y-%m-%d} to {last:%Y-%m-%d}: {names}.
{given}
{models}  # The first gives the headline. Choose from:
# {all_models}
{confidence}
{window}  # Returns behind each forecast.
{horizon}  # Periods that the forecast covers.
{scaling}  # How to get there from one period. filtered-paths suits rom-adaptive. Or:
# {all_scalings}
{replay}  # Days over which today's positions are backtested. Each run adds a day to the record.

# Without a portfolio the weights are equal. Name a file of weights, amounts or quantities:
# portfolio = "holdings.csv"
# or write them here, as fractions of the value, with shorts negative:
# portfolio.weights = {{ {asset} = 1.0 }}
# value = 1_000_000  # For figures in money.
# currency = "EUR"  # The base currency.

# data.calendar = "any"  # Days on which any holding trades; or "common" or "weekly".
# data.max_fill = 5  # Periods over which a missing price is carried forward.

# series.{asset}.change = "difference"  # For a price that can fall below zero.
# series.{asset}.accept = [{last:%Y-%m-%d}]  # A move that looks wrong and is real.
# series.{asset}.splits = {{ {last:%Y-%m-%d} = 4 }}  # An unadjusted split.

# limits.var = 0.03  # A breach exits with code 3, and emits a Prefect event.
# compliance.rule = "ucits"  # Or {rules}.
# actual = "pnl.csv"  # The fund's own daily P&L or NAV, for a second backtest.

# For `romflow serve`:
# schedule.time = "17:00"
# schedule.timezone = "America/New_York"
# schedule.exchange = "XNYS"
"""


def with_recommended_model(config: RunConfig, keep_scaling: bool) -> RunConfig:
    """Replace the default model by the recommended one, unless other settings need the default.

    Over a horizon the scaling becomes `filtered-paths`, unless `keep_scaling`.
    """
    suits = RECOMMENDED_MODEL in suitable_models(config.scaling, config.expanding)
    tuned = config.forecaster(DEFAULT_MODEL).settings != MODELS[DEFAULT_MODEL].settings()
    if config.models != [DEFAULT_MODEL] or tuned or not suits:
        return config
    scaling = config.scaling if keep_scaling or config.horizon == 1 else "filtered-paths"
    return config.model_copy(update={"models": [RECOMMENDED_MODEL], "scaling": scaling})


def starter_config(config: RunConfig, inputs: Inputs, folder: Path) -> str:
    """A config that runs as it is, with the usual next steps as comments."""
    quotes = inputs.quotes
    settings = config.model_dump(mode="json")
    if len(quotes.values) <= config.window:
        settings["window"] = max(len(quotes.values) // 2, 5)
    if config.replay is None:
        settings["replay"] = _REPLAY
    main = {
        key: f"{key} = {_toml(settings[key])}"
        for key in ("models", "confidence", "window", "horizon", "scaling", "replay")
    }
    given = config.model_dump(
        mode="json", exclude_defaults=True, exclude={*main, "db", "out", "folder"}
    )
    if len(kinds := set(quotes.kinds.values())) == 1 and kinds != {"prices"}:
        given.setdefault("data", {})["kind"] = kinds.pop()
    for key in ("db", "out"):
        if Path(settings[key]) != Path(RunConfig.model_fields[key].default).resolve():
            given[key] = settings[key]
    return _TEMPLATE.format(
        count=quotes.values.shape[1],
        first=quotes.values.index[0],
        last=quotes.values.index[-1],
        names=listed(quotes.kinds),
        given="\n".join(_lines(given, "", folder)),
        all_models=", ".join(MODELS),
        rules=", ".join(list(RULES)[1:]),
        all_scalings=", ".join(SCALINGS),
        asset=_toml(next(iter(quotes.kinds))),
        **main,
    )


def _lines(settings: dict[str, Any], prefix: str, folder: Path) -> list[str]:
    lines = []
    for key, value in settings.items():
        name = prefix + (
            key if key.replace("-", "_").isidentifier() and key.isascii() else _toml(key)
        )
        if isinstance(value, dict):
            lines += _lines(value, f"{name}.", folder)
            continue
        if isinstance(value, str) and Path(value).is_relative_to(folder):
            value = Path(value).relative_to(folder).as_posix()
        lines.append(f"{name} = {_toml(value)}")
    return lines


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
