"""The one sentence on a model."""

from types import SimpleNamespace

import pandas as pd
import pytest

from romflow.report.sections.headline import verdict
from romflow.report.verdicts import trust

NAMES = [
    "kupiec",
    "conditional-coverage",
    "acerbi-szekely-minimally-biased",
    "independence",
    "duration",
]


def results(*rejected, light="green", exceptions=10, observations=1000):
    rows = [{"test": name, "reject": name in rejected, "note": ""} for name in NAMES]
    rows.append({"test": "traffic-light", "reject": light != "green", "note": light})
    return pd.DataFrame(rows).assign(observations=observations, exceptions=exceptions)


@pytest.mark.parametrize(
    ("tests", "tone", "words"),
    [
        (
            results(),
            "good",
            "99% VaR in 1,000 days, against 10.0 expected, and no test rejects it",
        ),
        (
            results("independence", "duration"),
            "good",
            "It fails 2 further tests: independence, duration.",
        ),
        (results("kupiec", exceptions=20), "bad", "it understates risk"),
        (results(light="red"), "bad", "its traffic light is red"),
        (results(light="red", observations=100), "bad", "its traffic light is red"),
        (results("kupiec", exceptions=2), "caution", "it overstates risk"),
        (results("conditional-coverage", "duration"), "caution", "in clusters"),
        (results("acerbi-szekely-minimally-biased"), "caution", "larger than its ES says"),
        (results(light="amber"), "caution", "its traffic light is amber"),
        (
            results("conditional-coverage", observations=200),
            "caution",
            "So far its exceptions come in clusters",
        ),
    ],
)
def test_the_sentence_follows_the_tests(tests, tone, words):
    found = trust(tests, "it", 0.99)
    assert found.tone == tone and words in found.text


@pytest.mark.parametrize("failing", [1, 2])
def test_the_worse_of_two_horizons_stands(failing):
    page = SimpleNamespace(
        **{"model": "m", "horizon": "2 days", "confidence": 0.99, "period": "day"},
        config=SimpleNamespace(horizon=2, replay=None),
        backtested="the replay",
        findings=[],
        headline_rows=lambda view, horizon: results(light="red" if horizon == failing else "green"),
    )
    found = verdict(page)
    assert found.tone == "bad" and ("over 2 days" in found.text) == (failing == 2)
