"""The numbers decide what a market file's columns are, and every column and row has a role."""

import gzip
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from romflow import InputError, limits
from romflow.readers.market.kinds import maturity
from tests.markets import make_prices, make_returns

PRICES = make_prices(60, 4).round(2).set_axis(list("ABCD"), axis=1)
A, B = PRICES["A"], PRICES["B"]
RNG = np.random.default_rng(1)
VOLUME = (3e5 * np.exp(RNG.normal(0, 0.5, 60))).round()
YIELDS = (
    np.cumsum(RNG.normal(0, 0.04, (60, 1)) + RNG.normal(0, 0.01, (60, 2)), axis=0)
    + np.array([3, 4])
).round(3)


def frame(*columns, names=None):
    table = pd.DataFrame(np.column_stack(columns), PRICES.index)
    return table.set_axis(names or [f"x{i}" for i in range(len(columns))], axis=1)


def bars(close, gap=0.004):
    noise = np.random.default_rng(2).random((3, len(close)))
    opens = (close.shift().bfill() * (1 + gap * (noise[0] - 0.5))).round(2)
    high = (np.maximum(opens, close) * (1 + 0.008 * noise[1])).round(2)
    return [opens, high, (np.minimum(opens, close) * (1 - 0.008 * noise[2])).round(2), close]


def warnings(read):
    return " ".join(f.message for f in read.findings if f.severity == "warning")


ADJUSTED = (A * np.where(np.arange(60) < 35, 0.98, 1)).round(4)
BAR = ["Open", "High", "Low", "Close"]
ONE_ASSET = {
    "unknown headers": (frame(*bars(A), VOLUME), A),
    "close first": (frame(*bars(A)[::-1]), A),
    "a market that never closes": (frame(*bars(A, gap=0)), A),
    "no open": (frame(*bars(A)[1:]), A),
    "previous close and change": (frame(*bars(A), A.shift().bfill(), A.diff().fillna(0)), A),
    "an unnamed adjusted close": (frame(*bars(A), ADJUSTED, VOLUME), ADJUSTED),
    "price, capitalisation and volume": (frame(A * 2.1e7, A, VOLUME), A),
    "price and percent change": (frame(A, (100 * A.pct_change()).round(2)), A),
    "a fund's three prices": (
        frame(A, 1.03 * A, 0.99 * A, names=["Net Asset Value", "Sale Price", "Repurchase Price"]),
        A,
    ),
    "price and flag": (frame(A, np.arange(60) % 7 == 0), A),
    "bars with bad rows": (
        frame(*bars(A)[:3], A * np.where(np.arange(60) % 6, 1, 1.02), names=BAR),
        A * np.where(np.arange(60) % 6, 1, 1.02),
    ),
    "net asset value and assets": (
        frame(A, A * 1e6 + VOLUME, names=["NAV", "Total Net Assets"]),
        A,
    ),
    "rows of fields": (
        frame(*bars(A), names=BAR)
        .stack()
        .rename_axis(["date", "field"])
        .rename("value")
        .reset_index()
        .assign(ticker="A")
        .to_csv(index=False),
        A,
    ),
}


@pytest.mark.parametrize("case", ONE_ASSET)
def test_the_fields_of_one_asset(inputs, case):
    content, expected = ONE_ASSET[case]
    np.testing.assert_allclose(inputs(content).quotes.values, expected.to_frame())


CURVE = [A * (1 + 0.004 * i) + RNG.normal(0, 0.03, 60) for i in range(4)]
SEPARATE = {
    "levels that keep their order": frame(A, 2 * B, 3 * PRICES["C"], 9 * PRICES["D"]),
    "a futures curve": frame(*CURVE),
    "independent series called like bars": PRICES.set_axis(
        ["OPEN", "HIGH", "LOW", "CLOSE"], axis=1
    ),
    "tickers called like fields": frame(A, B, PRICES["C"], names=["NAV", "DIV", "VOL"]),
    "a fund at a steady price": frame(A, np.ones(60)),
    "an index and its tracker": frame(A, 10 * A + RNG.normal(0, 0.1, 60)),
}


@pytest.mark.parametrize("case", SEPARATE)
def test_columns_that_are_no_bars_are_assets(inputs, case):
    pd.testing.assert_frame_equal(
        inputs(SEPARATE[case]).quotes.values,
        SEPARATE[case],
        check_freq=False,
        check_column_type=False,
    )


def two_level(fields):
    return pd.concat({name: frame(*bars(PRICES[name]), names=fields) for name in "AB"}, axis=1)


def stack(*tables):
    return "\n".join(f"{title}\n{table.to_csv()}" for title, table in tables)


TWO_ASSETS = {
    "two rows of German headers": two_level(["Eröffnung", "Hoch", "Tief", "Schluss"]),
    "two rows of unknown headers": two_level(["ava", "korge", "madal", "sulge"]),
    "joined French headers": two_level(["Ouverture", "Haut", "Bas", "Clôture"]).pipe(
        lambda f: f.set_axis(map(" - ".join, f.columns), axis=1)
    ),
    "a date column each": "date,A,date,B\n"
    + "".join(
        f"{d:%F},{A[d]},{e:%F},{B[e]}\n" for d, e in zip(A.index, A.index[::-1], strict=True)
    ),
    "a table each": stack(*((name, frame(*bars(PRICES[name]), names=BAR)) for name in "AB")),
    "tables of other series": stack(("Shares", PRICES[["A"]]), ("Funds", PRICES[["B"]])),
    "pages": stack(("Page 1", PRICES[["A", "B"]][:30]), ("Page 2", PRICES[["A", "B"]][30:])),
    "a table of years below": PRICES[["A", "B"]].to_csv()
    + "\nAnnual\ndate,A,B\n2019,1.5,2\n2020,3,4\n",
    "flags, errors and text": PRICES[["A", "B"]].assign(
        A_status="P", C="#N/A Invalid Security", Day="Mon"
    ),
    "a file each": {name: frame(PRICES[name], names=["Hind"]) for name in "AB"},
    "long without a header": "".join(
        f"{n},{d:%Y%m%d},{x}\n" for n in "AB" for d, x in PRICES[n].items()
    ),
}


@pytest.mark.parametrize("case", TWO_ASSETS)
def test_two_assets_in_many_shapes(inputs, case):
    values = inputs(TWO_ASSETS[case], settings={"data.duplicates": "last"}).quotes.values
    assert list(values) == ["A", "B"]
    np.testing.assert_array_equal(values, PRICES[["A", "B"]])


def test_one_ticker_on_two_markets_is_two_series(inputs):
    rows = [
        f"{d:%F},Q,{market},{own[d]}\n" for d in A.index for market, own in (("X", A), ("Y", B))
    ]
    values = inputs("date,ticker,market,close\n" + "".join(rows)).quotes.values
    assert list(values) == ["Q X", "Q Y"]
    np.testing.assert_array_equal(values, PRICES[["A", "B"]])


@pytest.mark.parametrize(
    "content",
    [
        {"one": frame(A, B), "two": frame(PRICES["C"], PRICES["D"])},
        pd.concat([A, B]).rename("price").to_frame(),
    ],
)
@pytest.mark.parametrize("keep", ["first", "last"])
def test_duplicates_never_lets_one_asset_replace_another(inputs, content, keep):
    with pytest.raises(InputError, match=r"different assets|like two assets"):
        inputs(content, settings={"data.duplicates": keep})


def test_duplicates_chooses_between_versions_of_one_asset(inputs):
    files = {"1": A.to_frame(), "2": ADJUSTED.rename("A").to_frame()}
    values = inputs(files, settings={"data.duplicates": "last"}).quotes.values
    np.testing.assert_array_equal(values["A"], ADJUSTED)


def test_every_column_and_line_is_accounted_for(romflow):
    table = frame(*bars(A), VOLUME, 3 * B, names=[*BAR, "Qty", "Peer"]).assign(Exchange="X")
    with open("p.csv", "w") as file:  # noqa: PTH123
        file.write(f"History\n{table.to_csv()}Average,1,2,3,4\nMade up\n")
    result = romflow("check", "p.csv", "--window", 30)
    rows = [" ".join(line.split()) for line in result.out.splitlines()]
    for start in (
        "column 'date' date",
        "column 'Close' price",
        "column 'High' other field",
        "column 'Qty' other field it leaps",
        "column 'Peer' none",
        "column 'Exchange' label",
        "line 1 note",
        "line 2 header",
        "lines 3-62 data",
        "line 63 total",
        "line 64 note",
        "Warning: p.csv: passed over 'Peer'",
    ):
        assert any(row.startswith(start) for row in rows), start


@pytest.mark.parametrize(
    ("series", "code"),
    [
        (A, -99.99),
        (A, -999),
        (A, 0),
        (A, 999999),
        (A, "#VALUE!"),
        (A, "n.v."),
        (make_returns(60, 1)["A000"], -66),
        (100 * make_returns(60, 1)["A000"], -99.99),
    ],
)
def test_codes_for_a_missing_value(inputs, series, code):
    holes = np.isin(np.arange(60), [7, 8, 30])
    values = inputs(
        frame(series, series).astype(object).mask(np.c_[holes, [False] * 60], code)
    ).quotes.values
    np.testing.assert_allclose(values["x0"], series.mask(holes))


def test_real_extremes_are_no_codes(inputs):
    percent = (100 * make_returns(60, 1)).round(2)
    percent.iloc[9] = -66
    spread = frame((A - A.mean()).round(2), (B - 80).mask(np.arange(60) == 20, -37.63))
    for table in (percent, spread):
        np.testing.assert_array_equal(inputs(table).quotes.values, table)


@pytest.mark.parametrize(
    ("name", "years"),
    [
        *(("DGS10", 10), ("DGS3MO", 0.25), ("DTB3", 0.25), ("6 Mo", 0.5), ("13wk", 0.25)),
        *(("US10Y", 10), ("DE2YT=RR", 2), ("GDBR30 Index", 30), ("Bund 5 Jahre", 5), ("10年", 10)),
        *(("Germany 10-Year Bond Yield", 10), ("Euribor 3M", 0.25), ("THREEFY5", 5)),
        *(
            ("VIX3M", None),
            ("BAA_10Y", None),
            ("T10Y2Y", None),
            ("EUR_USD_5Y", None),
            ("0005_1y", None),
            ("10", None),
        ),
    ],
)
def test_maturity(name, years):
    assert maturity(name) == years


def described(*rows, scale=1):
    return "\n".join([*rows, frame(*(scale * YIELDS.T)).to_csv(header=False)])


@pytest.mark.parametrize(
    "content",
    [
        described("date,US2Y,US10Y"),
        described("Unit,Percent per year,Percent per year", "date,S1,S2"),
        described("Title,Zinssatz kurz,Zinssatz lang", "Series ID,S1,S2"),
        described("Government bond yields", "date,Short,Long"),
        described("date,QZK4417X,QZK4418X"),
        described("date,IG_OAS,HY_OAS"),
        described("date,Quavera CDS,Borlix CDS", scale=100),
        described("date,S1,S2", ",bp,bp", scale=100),
    ],
)
def test_headers_codes_and_behaviour_mark_yields(inputs, content):
    read = inputs(content)
    assert set(read.quotes.kinds.values()) == {"yields"}
    np.testing.assert_allclose(read.quotes.values, YIELDS)
    assert "as yields in percent" in warnings(read)


def test_a_file_is_a_yield_by_its_name(inputs):
    quotes = inputs(frame(YIELDS[:, 0], names=["Price"]), name="US10Y.csv").quotes
    assert quotes.kinds == {"US10Y": "yields"}


def test_series_that_only_behave_like_yields_draw_a_warning(inputs):
    assert "S1, S2 stay low" in warnings(inputs(described("date,S1,S2")))
    settled = {"series.S1.kind": "prices", "series.S2.kind": "prices"}
    assert not warnings(inputs(described("date,S1,S2"), settings=settled))


@pytest.mark.parametrize(
    "name", ["High Yield Fund", "AAA", "A3M", "VIX3M", "Note 4.25% 2030", "YLD", "ZERO10Y"]
)
def test_a_low_price_is_no_yield(inputs, name):
    assert inputs(frame(A / 10, names=[name])).quotes.kinds == {name: "prices"}


def test_a_row_of_currencies_reaches_the_holdings_or_a_warning(inputs):
    content = PRICES[["A", "B"]].to_csv().replace("\n", "\nCurrency,EUR,GBp\n", 1)
    held = inputs(content, "asset,quantity\nA,1\nB,2\n", {"currency": "EUR"}).holdings["main"]
    assert held.positions["currency"].tolist() == ["EUR", "GBX"]
    assert "B in GBX" in warnings(inputs(content, settings={"currency": "EUR"}))


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["3 de marzo de 2025", "4 de marzo de 2025", "5 de marzo de 2025"], "2025-03-03"),
        (["29 paź 2024", "30 paź 2024", "4 lis 2024"], "2024-10-29"),
        (["30 июля 2024", "31 июля 2024", "1 авг. 2024"], "2024-07-30"),
        (["H31.4.26", "R1.5.7", "R1.5.8"], "2019-04-26"),
        (["1704153600", "1704240000000", "1704326400000000"], "2024-01-02"),
        ([f"01/{m:02}/{y}" for y in (2023, 2024) for m in range(2, 13)], "2023-02-01"),
        (
            ["04/01/2023", "07/01/2023", "10/01/2023", "01/01/2024"],
            "2023-04-01",
        ),
    ],
)
def test_dates(inputs, cells, first):
    index = inputs("date;A\n" + "".join(f"{cell};1\n" for cell in cells)).quotes.values.index
    assert (f"{index[0]:%F}", len(index)) == (first, len(cells))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Nestlé", "Müller"]),
        ("cp1250", ["Wełna", "Dąbrowa"]),
        ("cp1251", ["Северный завод", "Южный банк"]),
        ("gbk", ["示例股份", "北方银行"]),
        ("cp932", ["クアベラ自動車", "テンドリック"]),
    ],
)
def test_code_pages_without_a_known_word(inputs, encoding, names):
    assert list(inputs(frame(A, B, names=names).to_csv().encode(encoding)).quotes.values) == names


def test_a_gzip_of_many_members_is_refused_without_being_held(inputs, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**28)
    content = gzip.compress(b"2020-01-01,1.00\n" * 2**16) * 300
    tracemalloc.start()
    with pytest.raises(InputError, match=r"over the limit of 268,435,456 unpacked bytes"):
        inputs(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**27
