"""However one market and one book are written, they give one figure or a refusal with its cause.

ROMFLOW_LAYOUTS sets the number of layouts, for a longer search.
"""

import os
import re

import numpy as np
import pytest

from tests.markets import literal_risk
from tests.readers.writing import Writer, money_moves

# Each names what is open, and the setting that settles it.
CAUSES = r"none is clearly the close\. Set column|could be .* Set (decimal|date_order)"


@pytest.mark.parametrize("seed", range(int(os.environ.get("ROMFLOW_LAYOUTS", "20"))))
def test_every_layout_gives_the_same_figure(seed, romflow):
    Writer(np.random.default_rng([seed, 0])).market()
    Writer(np.random.default_rng([seed, 1])).holdings()
    settings = (
        "--model",
        "historical",
        "--window",
        60,
        "--confidence",
        0.9,
        "--set",
        "currency=EUR",
    )
    result = romflow("var", "m", "--portfolio", "h.csv", "--json", *settings)
    if result.code == 2:
        assert re.search(CAUSES, result.err), result.err
        return
    moves, value = money_moves()
    var, es = literal_risk(moves[-60:], 0.9)
    (row,) = result.json
    assert (row["var_amount"], row["var"], row["es"]) == pytest.approx(
        (var, var / value, es / value)
    )
