"""Pair each check with scenes, so that together they cover the combinations of features."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal
from zlib import crc32

import numpy as np

from romflow.book.instruments.base import Instrument
from romflow.registration import INSTRUMENT_TYPES, load_entry_points
from romflow.testing.examples import Example
from romflow.testing.instrument_checks import INSTRUMENT_CHECKS
from romflow.testing.model_checks import MODEL_CHECKS, SCALING_CHECKS
from romflow.testing.rule_checks import RULE_CHECKS, RuleScene
from romflow.testing.scenes import Scene
from romkernels.errors import RiskWarning
from romkernels.horizons.methods import SCALINGS
from romkernels.horizons.scaler import suitable_models
from romkernels.models import MODELS
from romkernels.regulation import RULES

_CURRENCIES: tuple[Literal["USD", "GBP", "GBX"], ...] = ("USD", "GBP", "GBX")
_HORIZON = 5


@dataclass(frozen=True)
class Case:
    """One check on one made-up market. Its `str` serves as a test's id.

    Attributes:
        name: The type or the model, the check, and what sets the market apart.

    Example:
        >>> model_cases("normal")[0].run()
    """

    name: str
    _check: Callable[[], None]

    def __str__(self) -> str:
        return self.name

    def run(self) -> None:
        """Raises `ConformanceError` if the check fails."""
        with warnings.catch_warnings(action="ignore", category=RiskWarning):
            self._check()


def instrument_cases(table: str | None = None, seed: int = 0, rounds: int = 3) -> list[Case]:
    """The conformance checks of instrument types.

    Args:
        table: The table of one registered type, such as "bonds". None stands for every type.
        seed: It decides the markets, the examples and the combinations.
        rounds: How many markets each check is tried on. Three cover each way to quote the share.

    Returns:
        The cases, for `pytest.mark.parametrize` or a loop.

    Example:
        >>> for case in instrument_cases("futures", rounds=1)[:2]:
        ...     case.run()
    """
    load_entry_points()
    kinds = [INSTRUMENT_TYPES[table]] if table else list(INSTRUMENT_TYPES.values())
    cases = []
    for kind in kinds:
        for check in (each for each in INSTRUMENT_CHECKS if each.applies(kind)):
            rng = _generator(seed, kind.table, check.run.__name__)
            first = int(rng.integers(len(_CURRENCIES)))
            for number in range(rounds):
                scene = _scene(rng, first + number, str(rng.choice(_models_for_any_book())))
                scene = scene.but(ends_soon=check.near_expiry and number % 3 == 1)
                name = f"{kind.type_name}-{check.run.__name__}-{scene}"
                cases.append(Case(name, partial(_with_example, check.run, kind, scene)))
    return cases


def model_cases(model: str | None = None, seed: int = 0) -> list[Case]:
    """The conformance checks of VaR models, with the scalings that suit them.

    Args:
        model: The name of one registered model. None stands for every model.
        seed: It decides the markets and the combinations.

    Returns:
        The cases, for `pytest.mark.parametrize` or a loop.

    Example:
        >>> len(model_cases("historical")) > 10
        True
    """
    load_entry_points()
    cases = []
    for name in [model] if model else list(MODELS):
        rng = _generator(seed, name)
        trials = [(check, _scene(rng, n, name)) for n, check in enumerate(MODEL_CHECKS)]
        for n, scaling in enumerate(_scalings_of(name)):
            scene = _scene(rng, n, name).but(scaling=scaling, horizon=_HORIZON)
            trials += [(check, scene) for check in SCALING_CHECKS]
        cases += [Case(f"{c.__name__}-{scene}", partial(c, scene)) for c, scene in trials]
    return cases


def rule_cases(rule: str | None = None, seed: int = 0) -> list[Case]:
    """The conformance checks of regulatory rules.

    Args:
        rule: The name of one rule, such as "ucits". None stands for every rule.
        seed: It decides the markets.

    Returns:
        The cases, for `pytest.mark.parametrize` or a loop.

    Example:
        >>> rule_cases("priips")[0].run()
    """
    cases = []
    for name in [rule] if rule else list(RULES):
        settings = RULES[name].settings.model_fields
        scene = RuleScene(int(_generator(seed, name).integers(2**31)), {"rule": name})
        checks = (each.run for each in RULE_CHECKS if each.needs in (None, *settings))
        cases += [Case(f"{name}-{check.__name__}", partial(check, scene)) for check in checks]
    return cases


def _generator(seed: int, *names: str) -> np.random.Generator:
    """A stream for each type and check, so that a new one changes no other's markets."""
    return np.random.default_rng([seed, *(crc32(name.encode()) for name in names)])


def _scalings_of(model: str) -> list[str]:
    MODELS.require(model)
    return [scaling for scaling in SCALINGS if model in suitable_models(scaling)]


def _models_for_any_book() -> list[str]:
    return [name for name, model in MODELS.items() if model.revalues]


def _scene(rng: np.random.Generator, number: int, model: str) -> Scene:
    scaling, horizon = str(rng.choice(_scalings_of(model))), int(rng.choice([1, _HORIZON]))
    return Scene(
        seed=int(rng.integers(2**31)),
        currency=_CURRENCIES[number % len(_CURRENCIES)],
        weekday=int(rng.integers(5)),
        gap=bool(rng.integers(2)),
        model=model,
        scaling=scaling if horizon > 1 else "sqrt-time",
        horizon=horizon,
    )


def _with_example(
    check: Callable[[Scene, Example], None], kind: type[Instrument], scene: Scene
) -> None:
    check(scene, Example.draw(kind, scene))
