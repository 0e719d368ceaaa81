"""Reading a wide price file, against a bare `pandas.read_csv`."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measuring import market, print_results, seconds
from romflow import load_config
from romflow.readers.inputs import read_inputs

DAYS = 5040


def timings(path, series):
    prices = (100 * (1 + market(DAYS, 1000)).cumprod()).to_csv(float_format="%.4f").splitlines()
    header = ",".join(["date", *(f"S{i}" for i in range(series))])
    rows = (line + ("," + line.partition(",")[2]) * (series // 1000 - 1) for line in prices[1:])
    path.write_text("\n".join([header, *rows]))
    config = load_config(path)
    return seconds(lambda: read_inputs(config)), seconds(lambda: pd.read_csv(path))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (ours, bare), (large, bare_large) = (
            timings(Path(folder, "p.csv"), n) for n in (1000, 10_000)
        )
    growth = f"{large / ours:.1f} times the time (pandas: {bare_large / bare:.1f})"
    print_results(
        [
            (
                "1,000 series over 20 years, over `read_csv`",
                f"{ours / bare:.1f} times ({ours:.2f} s)",
                "at most 3",
            ),
            ("10,000 series, over `read_csv`", f"{large / bare_large:.1f} times", ""),
            ("10,000 series over 1,000", growth, "about 10"),
        ]
    )
