import json
import logging
import os
import time
from base64 import b64encode
from email.utils import formatdate
from urllib.parse import parse_qs, urlsplit

import pytest

from romflow import InputError, load_config
from romflow.config.locations.places import public_name
from romflow.config.locations.secrets import conceal, reveal
from romflow.findings import PassingError
from romflow.readers.containers import download
from romflow.readers.containers.cut_off import is_cut_off
from romflow.readers.inputs import read_inputs
from tests.feeds import Answer, feed
from tests.markets import make_prices

PRICES = make_prices(120, 2)
TABLE = PRICES.to_csv(float_format="%.4f")
TOKEN = "Zq81hunter2Xw7Lp0a"


@pytest.fixture(autouse=True)
def _own_state(monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE", 0.001)
    monkeypatch.setattr(download, "_not_before", {})
    monkeypatch.setattr(os, "environ", dict(os.environ))


def read(prices, **settings):
    return read_inputs(load_config("p.csv", {"prices": prices} | settings))


def test_variables_reach_the_query_the_login_and_the_headers():
    os.environ |= {"KEY": "a+b&c/d", "PASSWORD": "p@ss/word", "BEARER": "abc"}
    with feed(
        lambda request: "asset,weight\nA000,1\n" if "h.csv" in request.path else TABLE
    ) as site:
        os.environ["SITE"] = site.url
        login = site.url.replace("//", "//me:${PASSWORD}@")
        read(
            [{"path": login + "/p.csv?key=${KEY}", "headers": {"X-Key": "${KEY}"}}],
            portfolio="${SITE}/h.csv",
            data={"headers": {"Authorization": "Bearer ${BEARER}"}},
        )
    prices, holdings = site.requests
    assert parse_qs(urlsplit(prices.path).query) == {"key": ["a+b&c/d"]}
    assert prices.headers["Authorization"] == "Basic " + b64encode(b"me:p@ss/word").decode()
    assert prices.headers["X-Key"] == "a+b&c/d"
    assert holdings.headers["Authorization"] == "Bearer abc"


def test_an_unset_variable_is_named_and_nothing_is_requested():
    with feed(lambda _: TABLE) as site, pytest.raises(InputError, match="NO_SUCH is not set"):
        read(site.url + "/p.csv?key=${NO_SUCH}")
    assert not site.requests


@pytest.mark.parametrize(
    "form",
    [
        "http://HOST/p.csv?apikey=TOKEN&symbol=A",
        "http://HOST/p.csv?zz=TOKEN",
        "http://HOST/p.csv?id=TOKEN",
        "http://HOST/p.csv?TOKEN",
        "http://me:TOKEN@HOST/p.csv",
        "http://TOKEN@HOST/p.csv",
        "http://HOST/v6/TOKEN/p.csv",
        "http://HOST/shared/TOKEN.csv",
        "http://HOST/p.csv;session=TOKEN",
    ],
)
def test_a_literal_token_is_concealed_and_still_reaches_the_feed(form, caplog):
    caplog.set_level(logging.DEBUG)
    with feed(lambda _: TABLE) as site:
        address = form.replace("HOST", site.url[7:]).replace("TOKEN", TOKEN)
        hidden = conceal({"prices": address})["prices"]
        assert reveal(hidden) == address and conceal(hidden) == hidden
        inputs = [read(each) for each in (address, hidden)]
    direct, concealed = ((r.path, r.headers["Authorization"]) for r in site.requests)
    assert direct == concealed and (TOKEN in direct[0] or direct[1])
    assert inputs[0].quotes.origins == inputs[1].quotes.origins
    assert TOKEN not in f"{hidden} {public_name(address)} {inputs} {caplog.text}"


def test_what_is_no_secret_stays_readable():
    settings = {
        "prices": [
            "https://example.org/stats/eurofxref/US0378331005.csv?s=aapl.us&from=2020-01-01",
            {"path": "https://example.org/p?key=${KEY}", "headers": {"A": "Bearer ${KEY}"}},
        ],
        "data": {"headers": {"Accept": "text/csv"}},
    }
    assert conceal(settings) == settings
    for headers in ({"data": {"headers": {"X": "weak"}}}, {"data.headers.X": "weak"}):
        assert "weak" not in json.dumps(conceal({"settings": headers}))


def test_headers_follow_no_redirect_to_another_host_and_go_to_one_host_only():
    with (
        feed(lambda _: TABLE) as other,
        feed(lambda _: Answer(status=302, headers={"Location": other.url + "/p.csv"})) as site,
    ):
        read(site.url + "/p.csv", data={"headers": {"X-Key": TOKEN}})
        with pytest.raises(InputError, match="would go to both"):
            read([site.url, other.url], data={"headers": {"X-Key": TOKEN}})
    assert [r.headers["X-Key"] for r in (*site.requests, *other.requests)] == [TOKEN, None]


@pytest.mark.parametrize("measured", [True, False])
def test_every_cut_in_the_last_line_is_seen(measured):
    whole = TABLE.encode()
    assert not is_cut_off(whole, measured) and not is_cut_off(whole[:-1], measured)
    assert not is_cut_off(whole + b"Source: made up, 2020", measured)
    line = len(TABLE.splitlines()[-1])
    assert [n for n in range(2, line + 1) if not is_cut_off(whole[:-n], measured)] == []


def test_a_measured_body_of_free_format_needs_no_line_end():
    for days in range(3, 120):
        assert not is_cut_off(PRICES[:days].round(2).to_csv().strip().encode(), True)
        assert not is_cut_off(PRICES[:days].round().astype(int).to_csv().strip().encode(), True)


def test_a_cut_body_is_fetched_again_and_never_used():
    answers = [
        Answer(TABLE[:-7], measured=False),
        Answer(TABLE[:-7], headers={"Content-Length": len(TABLE)}),
        Answer(TABLE, measured=False),
    ]
    with feed(lambda _: answers.pop(0)) as site:
        assert read(site.url).quotes.values.iloc[-1].tolist() == PRICES.iloc[-1].tolist()
    volumes = PRICES.round().astype(int).to_csv().strip()
    with feed(lambda _: Answer(volumes, measured=False)) as site:
        with pytest.raises(PassingError, match=r"cut off .* data.trust_last_line"):
            read(site.url)
        assert len(read(site.url, data={"trust_last_line": True}).quotes.values) == 120


@pytest.mark.parametrize("form", [lambda: "1", lambda: formatdate(time.time() + 2, usegmt=True)])
def test_retry_after_is_obeyed(form):
    times = []

    def answer(_):
        times.append(time.time())
        return TABLE if times[1:] else Answer(status=429, headers={"Retry-After": form()})

    with feed(answer) as site:
        read(site.url)
    assert times[1] - times[0] >= 1


def test_a_long_retry_after_keeps_later_tries_away_too():
    with feed(lambda _: Answer(status=503, headers={"Retry-After": 3600})) as site:
        for _ in "ab":
            with pytest.raises(PassingError, match="left alone"):
                read(site.url)
    assert len(site.requests) == 1


@pytest.mark.parametrize(
    ("queries", "names"),
    [
        (["s=aapl.us&key=k1", "s=msft.us&key=k2"], ["aapl.us", "msft.us"]),
        (["what=AAPL&zz=" + TOKEN, "what=MSFT&zz=" + TOKEN[::-1]], ["AAPL", "MSFT"]),
        (["from=EUR&to=USD", "from=GBP&to=USD"], ["EUR", "GBP"]),
        (["s=X&field=bid", "s=X&field=ask"], ["bid", "ask"]),
        (["zz=" + TOKEN, "zz=" + TOKEN[::-1]], ["quotes-1", "quotes-2"]),
    ],
)
def test_addresses_that_differ_in_their_query_are_different_series(queries, names):
    def answer(request):
        return PRICES.iloc[:, queries.index(urlsplit(request.path).query)].rename("Close").to_csv()

    with feed(answer) as site:
        addresses = [f"{site.url}/quotes.csv?{query}" for query in queries]
        for given in (addresses, conceal(addresses)):
            quotes = read(given).quotes
            assert list(quotes.values) == names and len(quotes.hashes) == 2
            assert quotes.values.to_numpy().tolist() == PRICES.to_numpy().tolist()
        named = read([{"path": addresses[0], "name": "mine"}, addresses[1]])
        assert list(named.quotes.values) == ["mine", names[1]]


def test_stretches_of_one_series_are_still_joined():
    def answer(request):
        return (
            PRICES["A000"][: 60 if "page=1" in request.path else None][-60:]
            .rename("Close")
            .to_csv()
        )

    with feed(answer) as site:
        values = read([f"{site.url}/AAPL.csv?page={page}" for page in "12"]).quotes.values
    assert values["AAPL"].tolist() == PRICES["A000"].tolist()


def paged(pages, last=None):
    """Each page links to the next, and the last one to `last`."""

    def answer(request):
        number = int(parse_qs(urlsplit(request.path).query).get("page", [0])[0])
        following = f"?page={number + 1}" if number + 1 < len(pages) else last
        return Answer(
            pages[number], headers={"Link": f'<{following}>; rel="next"'} if following else {}
        )

    return answer


@pytest.mark.parametrize("repeats_its_header", [True, False])
def test_every_page_of_a_reply_is_read(repeats_its_header):
    header, *rows = TABLE.splitlines(keepends=True)
    later = header if repeats_its_header else ""
    pages = [header + "".join(rows[:50]), later + "".join(rows[50:99]), later + "".join(rows[99:])]
    with feed(paged(pages)) as site:
        assert read(site.url + "/p.csv").quotes.values.to_numpy() == pytest.approx(
            PRICES.to_numpy(), abs=1e-4
        )


def test_a_next_page_on_another_server_or_in_a_circle_is_refused():
    with feed(lambda _: TABLE) as other:
        for last in (other.url + "/p.csv", "/p.csv"):
            with feed(paged([TABLE], last)) as site, pytest.raises(InputError, match="next page"):
                read(site.url + "/p.csv")
    assert not other.requests


@pytest.mark.parametrize(("status", "unit"), [(206, "bytes"), (200, "items")])
def test_a_partial_reply_is_refused_and_a_whole_one_in_that_form_is_not(status, unit):
    def answer(total):
        return lambda _: Answer(TABLE, status, {"Content-Range": f"{unit} 0-99/{total}"})

    with feed(answer(150)) as site, pytest.raises(InputError, match="only partial"):
        read(site.url + "/p.csv")
    with feed(answer(100)) as site:
        assert len(read(site.url + "/p.csv").quotes.values) == len(PRICES)


@pytest.mark.parametrize("part", ["100-199/200", "0-99/200"])
def test_a_page_that_links_only_to_the_one_before_is_partial(part):
    headers = {"Content-Range": f"items {part}", "Link": '</a.csv>; rel="prev"'}
    page = Answer(TABLE, 200, headers)
    with feed(lambda _: page) as site, pytest.raises(InputError, match="only partial"):
        read(site.url + "/p.csv")
