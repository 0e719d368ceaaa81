"""An ordinary file reads as its clean twin; an ambiguous one names the setting that settles it."""

import gzip
import zipfile
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt

from romflow import InputError, limits, load_config
from romflow.readers.inputs import read_inputs
from tests.markets import make_prices, make_returns

CLEAN = (make_prices(30, 3) * [30, 1, 0.5]).round(2).set_axis(["NA", "OPEN", "0005.HK"], axis=1)
LONG = CLEAN.stack().rename_axis(["Date", "Ticker"]).rename("Close").reset_index()


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content=None, name="p.csv", **data):
    if content is not None:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_inputs(load_config(name, {"data": data})).quotes


def assert_clean(quotes, expected=CLEAN):
    assert sorted(quotes.values) == sorted(expected)
    assert quotes.values.index.tolist() == expected.index.tolist()
    np.testing.assert_array_equal(quotes.values[list(expected)], expected)


def written(numbers="{:.2f}".format, dates="%Y-%m-%d", **options):
    return CLEAN.map(numbers).to_csv(date_format=dates, **options)


def european(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def bars(closes, adjusted=True):
    fields = {"Open": 1.0, "High": 999.0, "Low": 0.5, "Close": closes * (1 + adjusted)}
    return pd.DataFrame(fields | {"Adj Close": closes} if adjusted else fields).assign(Volume=10**6)


def two_level(adjusted):
    frames = {name: bars(CLEAN[name], adjusted) for name in CLEAN}
    return pd.concat(frames, axis=1, names=["Ticker", "Price"]).rename_axis("Date")


PLAIN = written()
TEXTS = {
    "plain": PLAIN,
    "tabs": written(sep="\t"),
    "pipes": written(sep="|"),
    "spaces": written(sep=" "),
    "byte-order mark": "\ufeff" + PLAIN,
    "utf-16": written(sep="\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "cp1252": written(lambda x: f"€ {european(x)}", sep=";").encode("cp1252"),
    "old line ends": PLAIN.replace("\n", "\r"),
    "gzip": gzip.compress(PLAIN.encode()),
    "decimal commas": written(european, "%d.%m.%Y", sep=";"),
    "quoted decimal commas": written(lambda x: str(x).replace(".", ",")),
    "dollars and thousands": written("${:,.2f}".format, "%m/%d/%Y"),
    "swiss": written(lambda x: f"CHF {x:,.2f}".replace(",", "'"), sep=";"),
    "french spaces": written(lambda x: european(x).replace(".", "\u202f"), "%d/%m/%y", sep=";"),
    "stray spaces": PLAIN.replace(",", " , ").replace("date", " DATE"),
    "title, blanks and footer": "Prices\nAs of,2020-02-11\n\n"
    + PLAIN.replace("\n", "\n,,,\n", 3)
    + "\nSource: us, them, others, more, 2020\n",
    "average row": PLAIN + "Average,1,2,3\n",
    "units row": PLAIN.replace("\n", "\n,USD,USD,HKD\n", 1).replace("HKD", "USD"),
    "sep line": "sep=;\n" + written(sep=";"),
    "ecb": CLEAN[::-1].assign(DEAD="N/A").to_csv().replace("\n", ",\n"),
    "repeated rows and header": PLAIN + "\n".join(PLAIN.splitlines()[:3]),
    "row numbers": CLEAN.reset_index().to_csv(),
    "a volume column": CLEAN.assign(Volume=5).to_csv(),
    "no date header": CLEAN.rename_axis(None).to_csv(date_format="%Y%m%d"),
    "serials": CLEAN.set_axis((CLEAN.index - pd.Timestamp("1899-12-30")).days).to_csv(),
    "unix times": CLEAN.set_axis(CLEAN.index.as_unit("ms").asi8).rename_axis("timestamp").to_csv(),
    **{
        f"dates as {form}": written(dates=form)
        for form in (
            "%d-%b-%y",
            "%B %d, %Y",
            "%a %d %b %Y",
            "%Y/%m/%d",
            "%y-%m-%d",
            "%Y-%m-%d 00:00:00+09:00",
            "%m/%d/%Y 04:00 PM",
        )
    },
    "long": LONG.to_csv(index=False),
    "long by ticker": LONG.sort_values(["Ticker", "Date"])[["Ticker", "Close", "Date"]].to_csv(
        index=False
    ),
    "long bars": LONG.assign(Volume=7, Adj_Close=LONG["Close"], Close=1.0, Currency="USD").to_csv(
        index=False
    ),
    "yfinance": two_level(False).swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "yfinance, older": two_level(True).swaplevel(axis=1).rename_axis([None, None], axis=1).to_csv(),
    "yfinance, by ticker": two_level(True).to_csv(),
    "joined headers": two_level(True)
    .pipe(lambda f: f.set_axis(map(" ".join, f.columns), axis=1))
    .to_csv(),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_text_files(kind):
    assert_clean(read(TEXTS[kind]))


def rows():
    return [
        ["Prices, daily"],
        ["Sourcekey", "a", "b", "c"],
        ["Date", *CLEAN],
        *([f"{d:%m/%d/%Y}", *r] for d, r in CLEAN.iterrows()),
    ]


def test_workbooks_with_a_cover_sheet_and_title_rows():
    old = xlwt.Workbook()
    with xlsxwriter.Workbook("p.xlsx", {"default_date_format": "d mmm yy"}) as new:
        for add in (old.add_sheet, new.add_worksheet):
            add("Contents").write(1, 1, "Click a tab")
            sheet = add("Data 1")
            for i, row in enumerate(rows()):
                for j, cell in enumerate(row):
                    typed = i > 2 and not j and add == new.add_worksheet
                    sheet.write(i, j, pd.Timestamp(cell).to_pydatetime() if typed else cell)
    old.save("p.xls")
    assert_clean(read(name="p.xlsx"))
    assert_clean(read(name="p.xls"))


def test_two_sheets_of_data_need_a_choice():
    with xlsxwriter.Workbook("p.xlsx") as book:
        for sheet in map(book.add_worksheet, "AB"):
            for i, row in enumerate(rows()):
                sheet.write_row(i, 0, row)
    with pytest.raises(InputError, match=r"'A', 'B' all hold data\. Set sheet"):
        read(name="p.xlsx")
    assert_clean(read(name="p.xlsx", sheet="B"))


def test_parquet_and_duckdb():
    with duckdb.connect("m.duckdb") as db:
        db.from_df(LONG).create('"a; b"')
        db.from_df(CLEAN.reset_index()).create("wide")
        db.table("wide").write_parquet("p.parquet")
    assert_clean(read(name="p.parquet"))
    assert_clean(read(name="m.duckdb", table="a; b"))
    with pytest.raises(InputError, match="set table"):
        read(name="m.duckdb")


def test_a_file_for_each_ticker_in_a_folder_a_zip_or_a_pattern():
    Path("d").mkdir()
    Path("d/README.txt").write_text("Notes")
    with zipfile.ZipFile("all.zip", "w") as archive:
        for name in CLEAN:
            bars(CLEAN[name]).to_csv(f"d/{name}.csv")
            archive.write(f"d/{name}.csv")
    for source in ("d", "all.zip", "d/*.csv"):
        assert_clean(read(name=source))


def test_files_that_continue_each_other_are_joined():
    CLEAN[:20].to_csv("a.csv")
    CLEAN[15:].to_csv("b.csv", sep=";", decimal=",")
    assert_clean(read(name="?.csv"))


def test_fred_blanks_and_late_starts_are_yields():
    yields = (CLEAN / [1000, 100, 10] - 1).round(2).set_axis(["DGS10", "DGS3MO", "DGS30"], axis=1)
    yields.iloc[:10, 2] = yields.iloc[12] = np.nan
    quotes = read(yields.rename_axis("DATE").to_csv(sep="\t", na_rep="."))
    assert_clean(quotes, yields.dropna(how="all"))
    assert set(quotes.kinds.values()) == {"yields"}
    assert "dropped 1 date" in quotes.findings[0].message


@pytest.mark.parametrize(
    ("scale", "form", "kind"),
    [
        (100, "{:7.2f}", "percent-returns"),
        (100, "{:.2f}%", "percent-returns"),
        (1, "{:.4f}", "returns"),
    ],
)
def test_returns_are_recognised_and_said_to_be(scale, form, kind):
    returns = (scale * make_returns(60, 2)).map(form.format).rename_axis(None)
    quotes = read(returns.to_csv(date_format="%Y%m%d"))
    assert set(quotes.kinds.values()) == {kind}
    assert quotes.findings[0].severity == "warning"


THOUSANDS = "date;A\n2020-01-02;1.234\n2020-01-03;1.250\n"
EVENINGS = CLEAN.tz_localize("Europe/Berlin").tz_convert("UTC").to_csv()


@pytest.mark.parametrize(
    ("content", "setting", "value", "first"),
    [
        ("date,A\n01/02/2020,1\n01/03/2020,2\n", "date_order", "day-first", ("2020-02-01", 1)),
        (THOUSANDS, "decimal", ",", ("2020-01-02", 1234)),
        (THOUSANDS, "decimal", ".", ("2020-01-02", 1.234)),
        ("date,A\n2020-01-02,1\n2020-01-02,2\n", "duplicates", "last", ("2020-01-02", 2)),
        (
            "date,id,price\n2020-01-02,A,1\n2020-01-02,A,2\n",
            "duplicates",
            "first",
            ("2020-01-02", 1),
        ),
        ("date,ticker,bid,ask\n2020-01-02,A,1,2\n", "column", "ask", ("2020-01-02", 2)),
        (EVENINGS, "timezone", "Europe/Berlin", ("2020-01-01", CLEAN.iloc[0, 0])),
        ((8 * make_returns(60, 1)).round(2).to_csv(), "kind", "returns", None),
    ],
)
def test_an_ambiguous_file_names_the_setting_that_settles_it(content, setting, value, first):
    with pytest.raises(InputError, match=f"p.csv.*et (data.)?{setting}"):
        read(content)
    values = read(**{setting: value}).values
    assert first is None or (f"{values.index[0]:%Y-%m-%d}", values.iloc[0, 0]) == first


def with_line(text, number=5):
    lines = PLAIN.splitlines()
    lines[number - 1] = text
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_line("2020-01-06,1,oops,3"), "line 5, column 'OPEN': 'oops' is not a number"),
        (with_line("2020-01-01,oops,2,3", 2), "line 2, column 'NA': 'oops' is not a number"),
        (with_line("2020-01-06,1,inf,3"), "line 5, column 'OPEN': 'inf' is not finite"),
        (with_line('2020-01-06,1,"2,5",3'), "does not fit the decimal mark"),
        (with_line("2020-01-06,1,234.5,2,3"), "line 5: '3' stands in a column without a header"),
        (with_line("2020-13-06,1,2,3"), "line 5: '2020-13-06' is not a real date"),
        (with_line(",1,2,3"), "line 5: '' is not a date"),
        (with_line("2O2O-01-01,1,2,3", 2), "line 2: '2O2O-01-01' is not a date"),
        (with_line("2020-02-1l,1,2,3", 31), "line 31: '2020-02-1l' is not a date"),
        (with_line('2020-01-06,"1,2,3'), "quote"),
        ("date,A\n13/01/2020,1\n14/01/2020,1\n01/15/2020,2\n", "in a column that is day-first"),
        (PLAIN.replace("OPEN", "NA"), "two columns are named 'NA'"),
        (PLAIN.partition("\n")[2], "no table was found"),
        (CLEAN.T.to_csv(), "dates running down"),
        ("", "the file is empty"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a table"),
        (gzip.compress(PLAIN.encode())[:-20], "cannot be unpacked"),
    ],
)
def test_a_fault_is_named_with_its_place(content, message):
    with pytest.raises(InputError, match=f"p.csv.*{message}"):
        read(content)


def test_rows_out_of_order_are_sorted_with_a_warning():
    quotes = read(CLEAN.iloc[[0, 2, 1, *range(3, 30)]].to_csv())
    assert_clean(quotes)
    assert "out of order in 1 place, first at line 4" in quotes.findings[0].message


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("FILE_BYTES", PLAIN),
        ("UNPACKED_BYTES", gzip.compress(PLAIN.encode())),
        ("SERIES", PLAIN),
        ("SERIES", TEXTS["long"]),
        ("ROWS", PLAIN),
        ("CELLS", PLAIN),
    ],
)
def test_limits(monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="over the limit of 2 "):
        read(content)


def test_a_file_large_enough_to_be_read_in_pieces_reads_as_a_small_one_does():
    prices = make_prices(5000, 300).round(4)
    lines = prices.to_csv().splitlines()

    def with_line_4000(text):
        return read("\n".join([*lines[:3999], text, *lines[4000:]]))

    assert_clean(with_line_4000(lines[3999]), prices)
    assert Path("p.csv").stat().st_size > 2**23
    assert_clean(with_line_4000(lines[3999].replace(",", ",$", 1)), prices)
    with pytest.raises(InputError, match=r"line 4000.*is not a number"):
        with_line_4000(lines[3999] + "oops")
    with pytest.raises(InputError, match="line 4000: more cells"):
        with_line_4000(lines[3999] + ",7")


def test_the_last_price_of_a_day_is_found_by_a_column_of_times_that_comes_first(inputs):
    rows = [
        f"{time},2020-01-0{day},{day}{time[:2]}" for day in (3, 2) for time in ("16:00", "10:00")
    ]
    read = inputs("\n".join(["time,date,A", *rows]), settings={"data.duplicates": "last"})
    assert read.quotes.values["A"].tolist() == [216, 316]
