"""One market and one book, written in random layouts."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tests.markets import make_prices

_WALKS = make_prices(70, 4, seed=3) / make_prices(70, 4, seed=3).iloc[-1]
PRICES = (
    (_WALKS.iloc[:, :3] * [1250, 62.5, 8.4]).round(2).set_axis(["QVRA", "BRLX", "TNDQ"], axis=1)
)
DOLLAR = (0.8 * _WALKS.iloc[:, 3] ** 0.4).round(4).rename("USDEUR")
QUANTITIES = {"QVRA": 35, "BRLX": 1200, "TNDQ": -900}
CURRENCIES = {"QVRA": "EUR", "BRLX": "USD", "TNDQ": "EUR"}
CASH = 4210.5

_BAR = "date ticker open high low close volume change"
_BOOK = "asset name quantity price value currency cost gain bought total cash"
# The vocabulary has no Estonian and no Swahili, so there the numbers alone must tell.
LANGUAGES = {
    "utf-8": (
        "Date|Symbol|Open|High|Low|Close|Volume|Change %",
        "Symbol|Description|Quantity|Last Price|Market Value|Currency|Cost Basis|Gain|"
        "Opened|Total|Cash",
    ),
    "cp1252": (
        "Datum|WKN|Eröffnung|Hoch|Tief|Schlusskurs|Umsatz|Veränderung",
        "WKN|Bezeichnung|Stück|Kurs|Kurswert|Währung|Einstandswert|Gewinn|Kaufdatum|Summe|Bargeld",
    ),
    "latin-1": (
        "Séance|Mnémo|Ouverture|Plus haut|Plus bas|Clôture|Titres échangés|Variation",
        "Code|Libellé|Quantité|Cours|Valorisation|Devise|Prix de revient|"
        "Plus-value|Achat|Total|Espèces",
    ),
    "cp1250": (
        "Data|Walor|Otwarcie|Najwyższy|Najniższy|Zamknięcie|Wolumen|Zmiana",
        "Walor|Nazwa|Ilość|Cena|Wartość|Waluta|Koszt|Zysk|Nabycie|Razem|Gotówka",
    ),
    "cp1251": (
        "Дата|Тикер|Открытие|Максимум|Минимум|Закрытие|Объём|Изменение",
        "Тикер|Название|Количество|Цена|Стоимость|Валюта|Затраты|"
        "Прибыль|Покупка|Итого|Денежные средства",
    ),
    "gbk": (
        "日期|股票代码|开盘价|最高价|最低价|收盘价|成交量|涨跌幅",
        "证券代码|证券名称|持仓数量|最新价|最新市值|币种|成本|盈亏|买入日期|合计|现金",
    ),
    "cp932": (
        "日付|銘柄コード|始値|高値|安値|終値|出来高|前日比",
        "銘柄コード|銘柄名|保有数量|現在値|評価額|通貨|取得金額|損益|取得日|合計|現金",
    ),
    "utf-16": (
        "Kuupäev|Tähis|Avahind|Kõrgeim|Madalaim|Sulgemishind|Kogus|Muutus",
        "Tähis|Nimetus|Kogus|Hind|Väärtus|Vääring|Soetus|Kasum|Ostetud|Kokku|EUR",
    ),
    "utf-8-sig": (
        "Tarehe|Alama|Ufunguzi|Juu|Chini|Kufunga|Kiasi|Badiliko",
        "Alama|Jina|Idadi|Bei|Thamani|Sarafu|Gharama|Faida|Ununuzi|Jumla|EUR",
    ),
}
_DATES = ("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%Y%m%d", "%d-%b-%Y", "s", "ms", "us")


@dataclass
class Writer:
    rng: np.random.Generator

    def __post_init__(self):
        self.encoding = self.pick(list(LANGUAGES))
        bar, book = (words.split("|") for words in LANGUAGES[self.encoding])
        self.bar = dict(zip(_BAR.split(), bar, strict=True))
        self.book = dict(zip(_BOOK.split(), book, strict=True))
        self.group, self.decimal = self.pick(
            [("", "."), (",", "."), (".", ","), (" ", ","), ("'", ".")]
        )
        self.delimiter, self.dates = self.pick(",;\t"), self.pick(_DATES)

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def maybe(self):
        return self.rng.random() < 0.5

    def shuffled(self, items):
        return [items[i] for i in self.rng.permutation(len(items))]

    def number(self, value, places=2):
        return f"{value:,.{places}f}".translate({44: self.group, 46: self.decimal})

    def day(self, day):
        if "%" in self.dates:
            return day.strftime(self.dates)
        return str(day.value // {"s": 10**9, "ms": 10**6, "us": 10**3}[self.dates])

    def save(self, path, words, fields, rows, header=True):
        lines = [[words.get(field, field) for field in fields]] * header
        lines += [[row.get(field, "") for field in fields] for row in rows]
        if header and self.maybe():
            lines = [["Example export"], ["Created", "2020-04-08 07:15"], [], *lines]
        if self.maybe():
            lines += [[], ["The numbers are made up, and come with no warranty."]]
        text = io.StringIO()
        csv.writer(text, delimiter=self.delimiter).writerows(lines)
        Path(path).write_bytes(text.getvalue().encode(self.encoding))

    def bars(self, closes, places):
        noise = self.rng.random((4, len(closes)))
        opens = closes.shift().bfill() * (1 + 0.006 * (noise[0] - 0.5))
        prices = {
            "open": opens,
            "high": np.maximum(opens, closes) * (1 + 0.006 * noise[1]),
            "low": np.minimum(opens, closes) * (1 - 0.006 * noise[2]),
            "close": closes,
        }
        columns = {name: [self.number(x, places) for x in own] for name, own in prices.items()}
        columns["volume"] = [self.number(x, 0) for x in 2e5 * np.exp(1.5 * noise[3])]
        columns["change"] = [f"{self.number(100 * x)}%" for x in closes.pct_change().fillna(0)]
        columns["date"], columns["ticker"] = (
            map(self.day, closes.index),
            [closes.name] * len(closes),
        )
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return rows[:: self.pick([1, -1])]

    def market(self):
        """Write the market into the folder m: wide, long, or as a file of bars for each series."""
        Path("m").mkdir()
        series = [(PRICES[name], 2) for name in self.shuffled(list(PRICES))] + [(DOLLAR, 4)]
        shape = self.pick(["wide", "long", "files", "files"])
        if shape == "wide":
            rows = [
                {"date": self.day(day)} | {own.name: self.number(own[day], n) for own, n in series}
                for day in PRICES.index
            ]
            return self.save(
                "m/all.csv", self.bar, ["date", *(own.name for own, _ in series)], rows
            )
        extra = [field for field in ("volume", "change") if self.maybe()]
        fields = self.shuffled(["date", "open", "high", "low", "close", *extra])
        if shape == "long":
            rows = [row for own, places in series for row in self.bars(own, places)]
            return self.save("m/all.csv", self.bar, self.shuffled(["ticker", *fields]), rows)
        header = self.maybe()
        for own, places in series:
            self.save(f"m/{own.name}.csv", self.bar, fields, self.bars(own, places), header)
        return None

    def holdings(self):
        """Write the book to h.csv, with values that are local or converted."""
        converted, with_lots, rows, total = self.maybe(), self.maybe(), [], CASH
        for asset in self.shuffled(list(QUANTITIES)):
            quantity, price = QUANTITIES[asset], PRICES[asset].iloc[-1]
            rate = DOLLAR.iloc[-1] if CURRENCIES[asset] == "USD" else 1
            total += quantity * price * rate
            lots = [(quantity // 5, "2019-03-11"), (quantity - quantity // 5, "2019-11-25")]
            for units, bought in [(quantity, ""), *lots * with_lots]:
                value = units * price * (rate if converted else 1)
                numbers = {"price": price, "value": value, "cost": 0.7 * value, "gain": 0.3 * value}
                rows.append(
                    {"asset": asset, "name": f"{asset.title()} Group", "bought": bought}
                    | {"quantity": self.number(units, 0), "currency": CURRENCIES[asset]}
                    | {field: self.number(number) for field, number in numbers.items()}
                )
        cash = {"asset": self.book["cash"], "value": self.number(CASH), "currency": "EUR"}
        rows.insert(self.pick([0, len(rows)]), cash)
        if converted and self.maybe():
            rows.append({"asset": self.book["total"], "value": self.number(total)})
        extra = [field for field in ("name", "price", "cost", "gain") if self.maybe()]
        fields = ["asset", "quantity", "value", "currency", *extra, *["bought"] * with_lots]
        self.save("h.csv", self.book, self.shuffled(fields), rows)


def money_moves():
    """What today's book would have made on each day, in euros, from the definition."""
    worth = pd.DataFrame(
        {
            a: q * PRICES[a] * (DOLLAR if CURRENCIES[a] == "USD" else 1)
            for a, q in QUANTITIES.items()
        }
    )
    return (worth.pct_change() @ worth.iloc[-1])[1:], worth.iloc[-1].sum() + CASH
