"""Seeded random books, each written twice: for the oracle, and as a user would give it."""

from datetime import timedelta

import numpy as np
import pandas as pd

from tests.desk import Desk, dated

WINDOW, DAYS, CONFIDENCE = 20, 52, 0.9
ADDITIVE = {"SPREAD", "2Y", "10Y"}
EQUITIES = ("AAA", "BBB", "LON", "FUND")
CURVE = {"2Y": 2, "10Y": 10}
_START = {
    **{"AAA": 80, "BBB": 2500, "LON": 430, "FUND": 1, "SPREAD": 0.7, "IV": 0.25},
    **{"2Y": 0.02, "10Y": 0.035, "EUR": 1.1, "JPY": 0.007, "GBP": 1.3},
}
_STEP = {"SPREAD": 0.4, "2Y": 0.0005, "10Y": 0.0006, "IV": 0.05}


class RandomBook:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        weekdays = pd.bdate_range("2024-01-01", periods=DAYS + 2, unit="us") + pd.offsets.BDay(
            seed % 9
        )
        self.dates = weekdays.delete(rng.choice(np.arange(2, DAYS), 2, replace=False))
        self.days = [stamp.date() for stamp in self.dates]
        self.next_day = (self.dates[-1] + pd.offsets.BDay()).date()
        self.currency = {"AAA": "USD", "BBB": "JPY", "LON": "GBP", "IV": "USD"}
        self.currency |= {name: self.pick("USD", "EUR") for name in ("FUND", "SPREAD", "2Y")}
        self.currency["10Y"] = self.currency["2Y"]
        self._make_market()
        self.measure = self.pick("quantity", "quantity", "amount", "weight")
        self.value = 3e5 if self.measure == "weight" or rng.random() < 0.5 else None
        self._make_holdings()
        self.instruments = [
            make() for make in (self._option, self._option, self._bond, self._delta)
        ]
        self.instruments = [each for each in self.instruments if rng.random() < 0.5]
        self.trade = {self.pick("AAA", "BBB"): self._size("AAA")}

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def _make_market(self):
        rng, levels = self.rng, {"USD": np.ones(DAYS)}
        for name, start in _START.items():
            steps = (_STEP.get(name, 0.012) * rng.standard_t(5, DAYS)).cumsum()
            levels[name] = start + steps if name in ADDITIVE else start * np.exp(steps)
        quoted = pd.DataFrame(levels, self.dates)
        # A holiday of one market, and a suspension that ends before the last window.
        quoted.iloc[rng.integers(1, DAYS - 1), quoted.columns.get_loc("BBB")] = np.nan
        if rng.random() < 0.5:
            quoted.iloc[22:30, quoted.columns.get_loc("LON")] = np.nan
        self.quoted, self.split_day = quoted, self.days[rng.integers(25, DAYS)]
        self.history = list(zip(self.days, quoted.ffill().to_dict("records"), strict=True))

    def _size(self, name):
        sign = self.pick(1, 1, 1, -1) * self.rng.uniform(0.5, 2)
        units = 1000 if name == "SPREAD" else 300
        return sign * {"quantity": units, "amount": 5e4, "weight": 0.2}[self.measure]

    def _make_holdings(self):
        names = ["AAA", "BBB", "LON", "SPREAD", "cash EUR", "EURJPY"]
        names += ["FUND", "10Y"] * (self.measure != "quantity")
        firsts = self.pick([self.days[0]], [self.days[10], self.days[self.rng.integers(22, DAYS)]])
        self.snapshots = [
            (day, {n: self._size(n) for n in names if n == "AAA" or self.rng.random() < 0.6})
            for day in firsts
        ]

    def _option(self):
        on = self.pick("AAA", "BBB", "LON")
        terms = {"type": "option", "on": on, "size": self.pick(1, -1) * 4e4 / _START[on]}
        terms |= {"call": self.pick(True, False), "volatility": self.pick("IV", 0.3)}
        terms |= {"rate": 0.03, "dividend": self.pick(0, 0.02)}
        if self.pick(True, False):
            terms |= {"moneyness": self.rng.uniform(0.95, 1.05), "days": self.pick(2, 30)}
        else:
            expiry = self.days[25] + timedelta(int(self.rng.integers(60)))
            terms |= {"strike": self.history[25][1][on], "expiry": expiry, "start": self.days[22]}
        return terms | self._money(on)

    def _bond(self):
        maturity = self.days[25] + timedelta(int(self.rng.integers(40)) + 365 * self.pick(0, 3, 12))
        terms = {"type": "bond", "curve": CURVE, "size": self.pick(1e5, -5e4), "maturity": maturity}
        terms |= {"coupon": self.pick(0, 0.05), "frequency": self.pick(1, 2, 12)}
        return terms | {"spread": self.pick(0, 0.02)} | self._money("2Y")

    def _delta(self):
        on = self.pick("AAA", "LON", "SPREAD", "10Y")
        delta = self.pick(1, -1) * (4e5 if on == "10Y" else 200)
        terms = {"type": "sensitivity", "on": on, "size": delta, "gamma": self.pick(0, 0.1) * delta}
        return terms | self._money(on)

    def _money(self, name):
        return {"currency": self.currency[name], "subunit": 0.01 if name == "LON" else 1}

    def shares(self, row, trade=None):
        """For the oracle: the units that the holdings come to at that close."""
        day, state = self.history[row]
        sizes = [held for first, held in self.snapshots if first <= day][-1]
        lines = [*sizes.items(), *(trade or {}).items()]
        return [self._share(name, size, state) for name, size in lines]

    def _share(self, name, size, state):
        if name == "cash EUR":
            position, price = {"type": "cash", "currency": "EUR"}, state["EUR"]
        elif name == "EURJPY":
            position, price = {"type": "pair", "on": "EUR", "currency": "JPY"}, state["EUR"]
        elif name == "10Y":
            position = {"type": "zero", "on": name, "years": 10} | self._money(name)
            price = state[position["currency"]]
        else:
            position = {"type": "share", "on": name} | self._money(name)
            price = abs(state[name]) * state[position["currency"]] * position["subunit"]
        if self.measure == "weight":
            size *= self.value / price
        elif self.measure == "amount" and name != "cash EUR":
            size /= price
        return position | {"size": size}

    def desk(self, **settings):
        q, fx = self.quoted, {}
        series = {name: q[name] for name in ("AAA", "BBB", "LON", "SPREAD")}
        series["AAA"] = q["AAA"] * np.where(np.array(self.days) < self.split_day, 4, 1)
        series |= {"IV": 100 * q["IV"], "FUND": 100 * q["FUND"].pct_change(), "2Y": q["2Y"]}
        series |= {"10Y": 100 * q["10Y"], "EURJPY": q["EUR"] / q["JPY"]}
        series |= self.pick({"EURUSD": q["EUR"]}, {"USDEUR=X": 1 / q["EUR"]})
        series |= self.pick({"USD/JPY": 1 / q["JPY"]}, {})
        if self.pick(True, False):
            series |= {"dollars": q["EUR"], "pounds": q["EUR"] / q["GBP"]}
            fx["GBP"] = {"series": "dollars", "over": "pounds", "quote": "base-per-unit"}
        else:
            series["GBPUSD"] = q["GBP"]
        own = {name: {"currency": code} for name, code in self.currency.items()}
        own["AAA"]["splits"], own["LON"]["currency"] = {self.split_day: 4}, "GBp"
        own["SPREAD"] |= {"change": "difference", "category": "commodity"}
        portfolio = {"options": [], "bonds": [], "sensitivities": []}
        for each in self.instruments:
            table, terms = self._terms(each)
            portfolio[table].append(terms)
        return Desk(
            series,
            {"FUND": "percent-returns", "2Y": "fractional-yields", "10Y": "yields"},
            dated(self.measure, [row for each in self.snapshots for row in self._rows(*each)]),
            **{"currency": "USD", "fx": fx, "series": own, "portfolio": portfolio},
            **{
                "window": WINDOW,
                "confidence": CONFIDENCE,
                "value": self.value,
                "trade": self.trade,
            },
            **settings,
        )

    def _rows(self, day, sizes):
        unsplit = self.measure == "quantity" and day < self.split_day
        return [(day, n, size / (4 if unsplit and n == "AAA" else 1)) for n, size in sizes.items()]

    def _terms(self, each):
        def same(*names):
            return {name: each[name] for name in names if name in each}

        if each["type"] == "bond":
            terms = same("coupon", "frequency", "maturity", "spread")
            return "bonds", terms | {"curve": ["10Y", "2Y"], "face": each["size"]}
        terms = {"underlying": each["on"]}
        if each["type"] == "sensitivity":
            return "sensitivities", terms | {"delta": each["size"], "gamma": each["gamma"]}
        terms |= same("volatility", "rate", "dividend", "strike", "moneyness", "expiry", "start")
        terms |= {"type": "call" if each["call"] else "put", "quantity": each["size"]}
        if "days" in each:
            terms["tenor"] = each["days"] / 365
        elif each["on"] == "AAA" and each["expiry"] < self.split_day:
            terms |= {"strike": 4 * each["strike"], "quantity": each["size"] / 4}
        return "options", terms
