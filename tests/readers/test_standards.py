"""N-PORT, 13F, TPT and OFX, in small model-written files with made-up numbers."""

import warnings

import pandas as pd
import pytest
from pytest import approx

from romflow import Analysis, InputError
from tests.desk import noise, walk

PRICES = pd.DataFrame(
    {
        "AAA": walk(1),
        "00000A101": walk(2),
        "EURUSD": walk(3, 1.25),
        "5Y": 4 + 0.04 * noise(4).cumsum(),
    }
)
SETTINGS = {
    **{"window": 250, "model": "historical", "currency": "USD"},
    "curves": {"UST": {"series": ["5Y"], "quotes": "zero"}},
    "data": {"unpriced": "exclude", "max_unpriced": 10},
}


@pytest.fixture
def positions(tmp_path):
    def of(text, name="holdings.xml", **file):
        (tmp_path / name).write_text(text, encoding="utf-8")
        with warnings.catch_warnings(action="ignore"):
            found = Analysis(PRICES, {"file": tmp_path / name} | file, **SETTINGS).positions()
        return found.groupby("type")[["value", "exposure"]].sum()

    return of


def element(tag, *inner, **children):
    fields = "".join(f"<{key}>{value}</{key}>" for key, value in children.items())
    return f"<{tag}>{fields}{''.join(inner)}</{tag.split()[0]}>"


def filing(*holdings, net_assets=1e6, doctype=""):
    fund = element("genInfo", repPdDate="2024-06-28") + element("fundInfo", netAssets=net_assets)
    body = element("formData", fund, element("invstOrSecs", *holdings))
    root = element('edgarSubmission xmlns="http://www.sec.gov/edgar/nport"', body)
    return f'\n<?xml version="1.0"?>{doctype}{root}'


def holding(name, balance, value, category, *inner, side="Long"):
    return element(
        "invstOrSec",
        *inner,
        **{"name": name, "cusip": "000000000", "balance": balance, "curCd": "USD"},
        **{"valUSD": value, "pctVal": value / 1e4, "assetCat": category, "payoffProfile": side},
    )


def derivative(tag, kind, *inner, **terms):
    return element("derivativeInfo", element(f'{tag} derivCat="{kind}"', *inner, **terms))


TICKER = '<identifiers><ticker value="AAA"/></identifiers>'
LEGS = {
    "amtCurSold": 80_000,
    "curSold": "EUR",
    "amtCurPur": 101_000,
    "curPur": "USD",
    "settlementDt": "2024-06-29",
}
ON_AAA = element("descRefInstrmnt", element("otherRefInst", TICKER))


def test_a_filing_comes_to_its_net_assets_with_each_type_as_what_it_is(positions):
    debt = element("debtSec", maturityDt="2029-03-28", couponKind="Fixed", annualizedRt=6)
    nested = element("descRefInstrmnt", element("nestedDerivInfo", element("fwdDeriv", **LEGS)))
    put = {
        "putOrCall": "Put",
        "writtenOrPur": "Written",
        "shareNo": 100,
        "exercisePrice": 95,
        "expDt": "2024-12-20",
    }
    found = positions(
        filing(
            holding("Alpha", 1000, 100_000, "EC", TICKER, side="Short"),
            holding("Note", 500_000, 490_000, "DBT", debt),
            holding("Pool", 100_000, 97_000, "ABS-MBS", debt),
            holding("Hedge", 1, 1000, "DFE", derivative("fwdDeriv", "FWD", **LEGS)),
            holding(
                "Put",
                10,
                -4000,
                "DE",
                derivative("optionSwaptionWarrantDeriv", "OPT", ON_AAA, **put),
            ),
            holding(
                "Fut",
                2,
                50,
                "DE",
                derivative("futrDeriv", "FUT", ON_AAA, payOffProf="Short", notionalAmt=20_050),
            ),
            holding(
                "FX put",
                50_000,
                300,
                "DFE",
                derivative("optionSwaptionWarrantDeriv", "OPT", nested),
            ),
            holding("CDS", 1, -200, "DCR", derivative("swapDeriv", "SWP", notionalAmt=250_000)),
        )
    )
    values = {"share": -1e5, "bond": 497_500, "forward": 1000, "option": -4000, "future": 0}
    assert found["value"][list(values)].to_dict() == approx(values, abs=20)
    exposures = {"future": -20_000, "credit default swap": 250_000, "currency option": 50_000}
    assert found["exposure"][list(exposures)].to_dict() == approx(exposures)
    assert found["value"].sum() == approx(1e6, abs=20)


def test_a_filing_without_holdings_is_its_cash(positions):
    assert positions(filing())["value"].to_dict() == {"cash": 1e6}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (filing(doctype='<!DOCTYPE a [<!ENTITY b "c">]>'), "declares a document type"),
        (filing()[:-20], "not readable XML"),
        (filing(net_assets=0), "lists no holdings"),
        ("<?xml version='1.0'?><other/>", "web page or XML"),
        ("OFXHEADER:100\n<OFX><INVSTMTRS>", "cut off"),
    ],
)
def test_a_faulty_file_is_refused(positions, text, message):
    with pytest.raises(InputError, match=message):
        positions(text)


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_13f_adds_its_managers_up_and_holds_no_option_as_shares(positions, unit):
    def entry(shares, **more):
        size = element("shrsOrPrnAmt", sshPrnamt=shares, sshPrnamtType="SH")
        return element(
            "infoTable",
            size,
            nameOfIssuer="A",
            cusip="00000a101",
            value=100 * shares / unit,
            **more,
        )

    found = positions(
        element("informationTable", entry(3000), entry(2000), entry(400, putCall="Put"))
    )
    assert found["exposure"].to_dict() == approx({"share": 5e5, "option": 40_000})


def test_ofx_gives_shorts_bonds_options_and_cash(positions):
    def held(kind, code, units, price, value, side="LONG"):
        return (
            f"<POS{kind}><INVPOS><SECID><UNIQUEID>{code}</SECID><POSTYPE>{side}<UNITS>{units}"
            f"<UNITPRICE>{price}<MKTVAL>{value}</INVPOS></POS{kind}>"
        )

    def about(kind, code, more, terms=""):
        return (
            f"<{kind}INFO><SECINFO><SECID><UNIQUEID>{code}</SECID>{more}</SECINFO>"
            + f"{terms}</{kind}INFO>"
        )

    put = "<OPTTYPE>PUT<STRIKEPRICE>95<DTEXPIRE>20241220<SHPERCTRCT>100<SECID><UNIQUEID>S1</SECID>"
    text = (
        "OFXHEADER:100\n\n<OFX><INVSTMTRS><DTASOF>20240628160000[-5:EST]<CURDEF>USD<INVPOSLIST>"
        + held("STOCK", "S1", 100, 100, 10_000, "SHORT")
        + held("DEBT", "D1", 50_000, 98, 49_000)
        + held("OPT", "O1", -2, 4, -800, "SHORT")
        + "</INVPOSLIST><INVBAL><AVAILCASH>700<MARGINBALANCE>-200</INVBAL></INVSTMTRS><SECLIST>"
        + about("STOCK", "S1", "<TICKER>AAA")
        + about("DEBT", "D1", "<SECNAME>Note", "<COUPONRT>4<DTMAT>20290628")
        + about("OPT", "O1", "<SECNAME>A put", put)
        + "</SECLIST></OFX>"
    )
    values = {"share": -10_000, "bond": 49_000, "option": -800, "cash": 500}
    assert positions(text, "statement.qfx")["value"].to_dict() == approx(values)


TPT = """\
1_Id,4 Currency,5_Net_assets,6_Date,12_CIC,14_Code,17_Name,18_Quantity,19_Nominal,\
21_Currency,22_Value,24_Value,32_Rate_type,33_Coupon,38_Frequency,39_Maturity
F1,USD,{total},2024-06-28,US31,AAA,Alpha,100,,USD,10000,10000,,,,
F1,USD,{total},2024-06-28,US21,XS0000000009,Note,,100000,USD,99500,99500,Fixed,1.5,1,2029-01-15
F1,USD,{total},2024-06-28,XT71,C1,Account,,8000,EUR,8000,10000,,,,
F1,USD,{total},2024-06-28,XTE2,FXS,Forward,,-5000,EUR,-4000,-5000,,,,2024-09-30
F1,USD,{total},2024-06-28,XTE2,FXB,Forward,,5100,USD,5100,5100,,,,2024-09-30
"""


def test_a_tpt_file_comes_to_its_dirty_values(positions):
    found = positions(TPT.format(total=119_600), "tpt.csv")
    assert found["value"].to_dict() == approx(
        {"share": 1e4, "bond": 99_500, "cash": 10_100, "forward": 0}
    )
    assert found["exposure"]["forward"] == approx(-5000)


def test_a_tpt_file_needs_one_fund_and_its_net_assets(positions):
    with pytest.raises(InputError, match="the total is 150,000"):
        positions(TPT.format(total=150_000), "tpt.csv")
    two = TPT.format(total=119_600) + "F2,USD,500,2024-06-28,US31,AAA,Alpha,5,,USD,500,500,,,,\n"
    with pytest.raises(InputError, match=r"Set portfolio\.table"):
        positions(two, "tpt.csv")
    assert positions(two, "tpt.csv", table="F2")["value"].to_dict() == approx({"share": 500})
