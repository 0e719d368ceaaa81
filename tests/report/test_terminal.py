import json

import numpy as np
import pandas as pd

from romflow.report.rendering.terminal import print_json


def test_json_has_numpys_scalars_as_booleans_and_numbers(capsys):
    print_json([{"passed": np.False_, "days": np.int64(3), "var": np.float64(0.5), "due": pd.NA}])
    assert json.loads(capsys.readouterr().out) == [
        {"passed": False, "days": 3, "var": 0.5, "due": None}
    ]
