"""Reading price and holdings files, against a bare `pandas.read_csv`."""

import tempfile
import time
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.measuring import market, print_results
from romflow import load_config
from romflow.config.portfolio import Portfolio
from romflow.readers.holdings.reading import read_holdings
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.inputs import read_inputs

DAYS = 5040


def prices(series):
    return (100 * (1 + market(DAYS, series)).cumprod()).round(4)


def write_wide(path, series):
    lines = prices(1000).to_csv(float_format="%.4f").splitlines()
    header = ",".join(["date", *(f"S{i}" for i in range(series))])
    rows = (line + ("," + line.partition(",")[2]) * (series // 1000 - 1) for line in lines[1:])
    path.write_text("\n".join([header, *rows]))


def write_long(path, series):
    close = prices(20).unstack().rename_axis(["ticker", "date"])
    fields = {"open": close, "high": 1.01 * close, "low": 0.99 * close, "close": close}
    text = pd.DataFrame(fields).assign(volume=1000).to_csv(float_format="%.4f")
    header, _, rows = text.partition("\n")
    path.write_text(
        f"{header}\n" + "".join(rows.replace("A", f"S{i}A") for i in range(series // 20))
    )


def processor_seconds(*functions, repeats=2):
    """The best of each, timed in turn. The clock would follow how many cores are free."""
    times = []
    for function in functions * repeats:
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return [min(times[i :: len(functions)]) for i in range(len(functions))]


def timings(path, write, series):
    write(path, series)
    config = load_config(path)
    return processor_seconds(lambda: read_inputs(config), lambda: pd.read_csv(path))


def holdings_seconds(path, days):
    held = prices(100)[:days].stack().rename_axis(["date", "asset"]).rename("price").to_frame()
    held.assign(quantity=10, value=10 * held["price"], desk="Growth").to_csv(path)
    book = load_config("unread.csv", {"portfolio": str(path)}).books["main"]
    return processor_seconds(
        lambda: read_holdings(book, held.index.levels[1]), lambda: pd.read_csv(path)
    )


def folder_seconds(folder, files, layout):
    """To read a file of 200 rows for each day, the same rows in one file, and one day's alone."""
    quoted = prices(200)[-files:]
    folder.mkdir()
    days = {}
    for day, price in quoted.iterrows():
        held = pd.DataFrame({"quantity": range(10, 210), "desk": "Growth"}, price.index)
        above = below = ""
        if layout == "statements":
            held = held.assign(price=price, value=(price * held["quantity"]).round(2))
            above, below = f"Holdings as of {day:%d %b %Y}\n", f"Total,,,,{held['value'].sum():.2f}"
        days[day] = held.rename_axis("asset")
        (last := folder / f"fund_{day:%Y%m%d}.csv").write_text(above + days[day].to_csv() + below)
    pd.concat(days, names=["date"]).to_csv(folder.with_suffix(".csv"))
    reference = ReferenceData(quoted.columns, quoted)
    books = [Portfolio(file=str(path)) for path in (folder, folder.with_suffix(".csv"), last)]
    return processor_seconds(
        *(partial(read_holdings, book, quoted.columns, None, reference) for book in books)
    )


def folder_results(parent):
    for layout in ("lists", "statements"):
        (few, *_), (many, one_file, alone) = (
            folder_seconds(parent / f"{layout}-{files}", files, layout) for files in (5, 250)
        )
        label = f"250 daily {layout} of 200 rows"
        yield f"{label} over 5", f"{many / few:.1f} times ({many:.1f} s)"
        yield f"{label}, over the same rows in one file", f"{many / one_file:.1f} times"
        yield f"{label}, over reading each by itself", f"{many / alone / 250:.2f} times"


def results(path):
    for label, write, series in (("wide", write_wide, 1000), ("long bars", write_long, 100)):
        (ours, bare), (large, bare_large) = (timings(path, write, n) for n in (series, 10 * series))
        ratio = f"{ours / bare:.1f} times ({ours:.2f} s)"
        yield f"{series:,} series over 20 years, {label}, over `read_csv`", ratio
        yield (
            f"{10 * series:,} series, {label}, over `read_csv`",
            f"{large / bare_large:.1f} times",
        )
        growth = f"{large / ours:.1f} times the time (pandas: {bare_large / bare:.1f})"
        yield f"{10 * series:,} series over {series:,}, {label}", growth
    (small, _), (large, bare) = (holdings_seconds(path, days) for days in (250, 2500))
    yield (
        "250,000 rows of dated holdings, over `read_csv`",
        f"{large / bare:.0f} times ({large:.1f} s)",
    )
    growth = f"{large / small:.1f} times the time"
    yield "250,000 rows of dated holdings over 25,000", growth
    yield from folder_results(path.parent)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print_results(list(results(Path(folder, "p.csv"))))
