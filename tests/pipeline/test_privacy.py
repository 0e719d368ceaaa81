"""A portfolio's page goes to a client, and shows nothing of another portfolio."""

import re
from pathlib import Path

import pytest

from romflow.report.folders import file_stem
from tests.markets import make_prices
from tests.pipeline.support import digest, query

SERIES = ["OWN", "SHARED", "XHELD", "XSOLD", "XPROXY", "XINDEX"]
CONFIG = """
prices = ["OWN.csv", "SHARED.csv", "XHELD.csv", "XSOLD.csv", "XPROXY.csv", "XINDEX.csv"]
window = 260
models = ["historical"]
trade.XHELD = {size}
series.OWN.category = "equity"
series.XHELD = {{ category = "commodity", proxy = "XPROXY", corrections.{day} = {size} }}
sweep.grid."portfolios.xfund.value" = [1e6]
stress.reverse = [0.1]
stress.scenarios = [
    {{ name = "Xplan", shocks.XHELD = -0.3 }},
    {{ name = "XHELD slump", shocks = {{ XHELD = -0.2, SHARED = -0.{size} }} }},
    {{ name = "Own slump", shocks.OWN = -0.2 }},
]
[portfolios]
client = {{ quantities = {{ OWN = {own}, SHARED = 50 }}, limits.var = 0.5 }}
Client.quantities.OWN = 1
"client.xtwin" = {{ quantities.XHELD = {size}, limits.var = 0.{size} }}
"client: xtwin".quantities.XHELD = {size}
xfund = {{ file = "xbook.csv", compliance = {{ rule = "ucits", reference = "xbench" }} }}
xbench.weights.XINDEX = 1
broken.weights.XHELE = 1
{gone}
"""
SECRETS = r"xheld|xsold|xproxy|xindex|xplan|xtwin|xfund|xbook|xbench|xgone|xdesk|ucits|731,?97[78]"


def words(path):
    """A page's text and charts, without the chart library."""
    return re.sub(r"<script>.*?</script>", "", Path(path).read_text(), flags=re.DOTALL)


def test_a_portfolios_pages_are_its_own(romflow, server):
    prices = make_prices(300, len(SERIES)).set_axis(SERIES, axis=1)
    prices.iloc[100:120, 2:] = prices.iloc[100, 2:]
    day = f"{prices.index[200]:%F}"
    for size, own, gone in ((731_977, 100, "xgone.weights.XSOLD = 1"), (731_978, 101, "")):
        prices.iloc[50] *= 1.001
        for name in SERIES:
            prices[[name]].to_csv(f"{name}.csv")
        Path("xbook.csv").write_text(f"asset,quantity,desk\nXHELD,{size},xdesk\nSHARED,9,xdesk\n")
        config = CONFIG.format(size=size, own=own, gone=gone, day=day)
        Path("c.toml").write_text(config.replace(f"{day} = {size}", f"{day} = {own}"))
        done = romflow("run", "c.toml")
        assert done.code == 4 and "Failed portfolios: broken\n" in done.err, done.out + done.err
    assert len(list(Path("out/portfolios").glob("*.html"))) == 7
    firms = [Path("out/report.html"), Path(romflow("pack").out.strip())]
    before = list(map(digest, firms))

    def written(command, name, *flags):
        return Path(romflow(command, "--portfolio", name, *flags).out.strip())

    pages = [
        written(*each)
        for name in ("client", "Client")
        for each in (("report", name), ("pack", name), ("report", name, "--out", "sent"))
    ]
    assert len({str(page).lower() for page in pages}) == 6
    assert digest("sent/report.html") == digest(pages[-1])
    pages += [written("report", "broken", "--out", "out"), Path("out/portfolios/1-client.html")]
    for page in pages:
        assert re.findall(f".{{0,60}}(?:{SECRETS}).{{0,60}}", words(page), re.I) == [], page
    assert list(map(digest, firms)) == before

    own = words(pages[0])
    changes = ("client: OWN", "OWN on ", "portfolios.client.quantities.OWN")
    for expected in (*changes, "OWN.csv", "series.OWN.category", "Own slump", "Scenario 2"):
        assert expected in own
    fund = words(written("report", "xfund"))
    for expected in ("xbench", "xbook.csv", "Xplan", "The trade: XHELD", "series.XHELD.proxy"):
        assert expected in fund
    assert not re.search("XINDEX|OWN|client", fund)
    assert not re.search("xfund|ucits", words(written("report", "xbench")), re.I)
    assert len(query("FROM changes WHERE contains(what, 'XHELD')"))


@pytest.mark.parametrize("names", [("a b", "a-b", "A-B", "a.b", "a/b"), ("甲", "乙", "", "..")])
def test_no_two_portfolios_share_a_file(names):
    stems = {file_stem(name).lower() for name in names}
    assert len(stems) == len(names) and all(re.fullmatch(r"\w[\w.-]*", stem) for stem in stems)
