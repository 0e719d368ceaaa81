"""Books on many markets, in two halves: one to choose settings on, and one to judge them on.

The folder holds `panels/`, `markets/` and `user-files/`, as docs/calibration.md describes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow import load_config
from romflow.book.book import build_book
from romflow.book.firm import Firm
from romflow.readers.inputs import read_inputs
from romkernels.frames import cut_windows
from romkernels.support.arrays import FloatArray
from romkernels.windows import Windows

WINDOW = 500
PANEL = "panel "


@dataclass(frozen=True)
class Book:
    name: str
    windows: Windows
    outcomes: Callable[[int], FloatArray]
    """The P&L over so many days after each window. The last are unknown."""


def linear(name, returns, weights=None):
    """Equal weights, or those given by name."""
    returns = returns[list(weights or returns)].dropna()
    held = pd.Series(weights or 1 / returns.shape[1], returns.columns)
    growth = np.log1p(returns @ held)

    def outcomes(horizon):
        return np.expm1(growth.rolling(horizon).sum().shift(-horizon)).to_numpy()[WINDOW - 1 :]

    return Book(name, cut_windows(returns, held.to_dict(), WINDOW), outcomes)


def with_options(name, prices, quantities, *options):
    portfolio = {"options": [{"tenor": 0.25} | option for option in options]}
    settings = {"prices": str(prices), "value": 1e6, "data.late_listings": "cut"}
    portfolio |= {"quantities": quantities} if quantities else {}
    config = load_config("unused.csv", settings | {"portfolio": portfolio})
    book = build_book(Firm(config, read_inputs(config)), "main")
    return Book(name, book.windows, book.outcomes)


def option(underlying, volatility, kind, quantity, moneyness=1.0):
    terms = {"type": kind, "quantity": quantity, "moneyness": moneyness}
    return {"underlying": underlying, "volatility": volatility} | terms


def read(path, **options):
    return pd.read_csv(path, index_col=0, parse_dates=True, **options).sort_index()


def changes(prices, columns=None):
    return prices[list(columns or prices)].dropna().pct_change()[1:]


def by_duration(percent, **durations):
    """The returns of bonds of these durations, from their yields or spreads."""
    return -percent[list(durations)].dropna().diff()[1:] / 100 * pd.Series(durations)


def short(returns):
    return dict.fromkeys(returns, -1 / returns.shape[1])


def rolled(folder, *contracts):
    """The returns of holding the nth futures contract, which changes on the day after an expiry."""
    prices = read(folder / "markets/energy-futures.csv")
    expiries = read(folder / "markets/energy-futures-expiries.csv")
    returns = {}
    for name in contracts:
        pair = prices[[name, f"{name[:2]}{int(name[2:]) + 1:02}"]].dropna()
        expired = pair.index.isin(expiries.index[expiries["root"] == name[:2]])
        returns[name] = pair[name] / pair[name].mask(expired, pair.iloc[:, 1]).shift() - 1
    return pd.DataFrame(returns).dropna()


def tuning(folder):
    """US shares, the main currencies, commodities and credit."""
    us, dow, fx, goods = (
        changes(read(folder / f"panels/{name}.csv"))
        for name in ("us-stocks", "dow-stocks", "currencies", "commodities")
    )
    yield linear(PANEL + "us-stocks", us)
    yield linear(PANEL + "dow-stocks", dow)
    yield linear(PANEL + "currencies", fx)
    yield linear(PANEL + "commodities", goods)
    yield linear("IBM", dow, {"IBM": 1})
    yield linear("Boeing", dow, {"BA": 1})
    yield linear("Coca-Cola against PepsiCo", us, {"KO": 1, "PEP": -1})
    yield linear("Dow shares, short", dow, short(dow))
    industries = read(
        folder / "user-files/french-industry-returns-percent.csv", date_format="%Y%m%d"
    )
    industries /= 100
    yield linear("Utilities", industries, {"Utils": 1})
    yield linear("Technology against staples", industries, {"HiTec": 1, "NoDur": -1})
    yield linear("Sterling", fx, {"GBP": 1})
    yield linear("Dollar, short", fx, {"USD": -1})
    yield linear("Australian dollar against yen", fx, {"AUD": 1, "JPY": -1})
    yield linear("Gold", goods, {"GOLD": 1})
    yield linear("Crude oil future", rolled(folder, "CL03"))
    yield linear("Gas future, short", rolled(folder, "NG02"), {"NG02": -1})
    yield linear("Crack spread", rolled(folder, "HO02", "CL02"), {"HO02": 1, "CL02": -1})
    spreads = read(folder / "markets/credit-spreads.csv")
    yield linear("High-yield spread", by_duration(spreads, HY_OAS=4))
    yield linear("Baa spread", by_duration(spreads["2000":], BAA_10Y=10))
    shares = folder / "markets/stocks-implied-vols.csv"
    calls = option("MSFT", "MSFT_IV", "call", -1000, 1.02)
    yield with_options("Covered calls on Microsoft", shares, {"MSFT": 1000}, calls)
    straddle = (option("JPM", "JPM_IV", kind, -1000) for kind in ("call", "put"))
    yield with_options("Short straddle on JPMorgan", shares, None, *straddle)


def held_out(folder):
    """Equity indices, Treasuries, crypto and the other currencies."""
    world, zeros = (
        changes(read(folder / f"panels/{name}.csv")) for name in ("world-indices", "treasury-zeros")
    )
    yield linear(PANEL + "world-indices", world)
    yield linear(PANEL + "treasury-zeros", zeros)
    yield linear("Nikkei", world, {"N225": 1})
    yield linear("Hang Seng", world, {"HSI": 1})
    yield linear("DAX", world, {"GDAXI": 1})
    yield linear("S&P 500 against FTSE", world, {"GSPC": 1, "FTSE": -1})
    yield linear("World indices, short", world, short(world))
    yields = read(folder / "markets/treasury-par-yields.csv")
    yield linear("Treasuries to 1985", by_duration(yields[:"1985"], **{"3Y": 2.7, "10Y": 7}))
    yield linear("Two-year note", by_duration(yields["2000":], **{"2Y": 1.9}))
    yield linear("Long bond, short", by_duration(yields["2006":], **{"30Y": 18}), {"30Y": -1})
    curve = by_duration(yields["2000":], **{"2Y": 1.9, "10Y": 8})
    yield linear("Steepener", curve, {"2Y": 4, "10Y": -1})
    coins = read(folder / "markets/crypto.csv")
    yield linear("Bitcoin", changes(coins, ["BTC"]))
    yield linear("Six coins", changes(coins, ["BTC", "ETH", "XRP", "LTC", "BNB", "ADA"]))
    yield linear("Ether against bitcoin", changes(coins, ["ETH", "BTC"]), {"ETH": 1, "BTC": -1})
    yield linear("Litecoin, short", changes(coins, ["LTC"]), {"LTC": -1})
    rates = 1 / read(folder / "user-files/ecb-eurofxref-hist.zip")
    emerging = ["BRL", "MXN", "INR", "IDR", "PHP", "THB", "MYR", "TRY"]
    yield linear("Eight emerging currencies", changes(rates, emerging))
    yield linear("Forint", changes(rates, ["HUF"]))
    yield linear("Peso against koruna", changes(rates, ["MXN", "CZK"]), {"MXN": 1, "CZK": -1})
    index = folder / "markets/spy-vix-family.csv"
    puts = option("SPX", "VIX", "put", 100, 0.95)
    yield with_options("S&P 500 with puts", index, {"SPX": 100}, puts)
    strangle = option("SPX", "VIX", "call", -100, 1.05), option("SPX", "VIX", "put", -100, 0.95)
    yield with_options("Short strangle on the S&P 500", index, None, *strangle)


def panels(folder):
    """The six panels with equal weights, of which four are in the tuning half."""
    for file in sorted(folder.glob("panels/*.csv")):
        yield linear(PANEL + file.stem, changes(read(file)))


SETS = {"tuning": tuning, "held-out": held_out, "panels": panels}
