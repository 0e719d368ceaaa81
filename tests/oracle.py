"""A slow, plain valuation that shares no code with the product: loops, floats and money.

A state is a dictionary with the level of each price, yield (as a fraction) and volatility (as a
fraction) by name, and the value of each currency in the base currency by its code. A position is a
dictionary with a `type`.
"""

import calendar
import math
from datetime import date, timedelta


def normal(x):
    return math.erfc(-x / math.sqrt(2)) / 2


def black_scholes(sign, spot, strike, years, volatility, rate, dividend):
    width = volatility * math.sqrt(years)
    d1 = (math.log(spot / strike) + (rate - dividend) * years) / width + width / 2
    stock = spot * math.exp(-dividend * years) * normal(sign * d1)
    return sign * (stock - strike * math.exp(-rate * years) * normal(sign * (d1 - width)))


def coupon_dates(bond, since):
    day, back = bond["maturity"], 0
    while day > since:
        yield day
        back += 12 // bond["frequency"]
        year, month = divmod(12 * bond["maturity"].year + bond["maturity"].month - 1 - back, 12)
        last = calendar.monthrange(year, month + 1)[1]
        day = date(year, month + 1, min(bond["maturity"].day, last))


def zero_rate(curve, state, years):
    points = sorted((tenor, state[name]) for name, tenor in curve.items())
    for (t0, r0), (t1, r1) in zip(points, points[1:], strict=False):  # noqa: RUF007
        if t0 <= years <= t1:
            return r0 + (r1 - r0) * (years - t0) / (t1 - t0)
    return points[0][1] if years < points[0][0] else points[-1][1]


def option_value(option, path):
    (opened, start), (day, state) = path[0], path[-1]
    sign = 1 if option["call"] else -1
    strike = option.get("strike") or option["moneyness"] * start[option["on"]]
    expiry = option.get("expiry") or opened + timedelta(option["days"])
    if expiry <= day:
        friday = expiry - timedelta(max(expiry.weekday() - 4, 0))
        final = next(then for when, then in path if when >= friday)
        return max(sign * (final[option["on"]] - strike), 0)
    volatility = option["volatility"]
    if isinstance(volatility, str):
        volatility = state[volatility]
    else:
        volatility *= state.get("fixed volatility", 1)
    rate, years = option["rate"] + state.get("fixed rate", 0), (expiry - day).days / 365
    return black_scholes(
        sign, state[option["on"]], strike, years, volatility, rate, option["dividend"]
    )


def value(position, path):
    """In the base currency, at the end of a `path` of (day, state) that starts at the close."""
    (opened, start), (day, state) = path[0], path[-1]
    kind, size, on = position["type"], position["size"], position.get("on")
    rate = state[position["currency"]] * position.get("subunit", 1)
    if kind == "cash":
        return size * rate
    if kind == "share":
        return size * state[on] * rate
    if kind == "pair":
        return size * (state[on] - start[on] * rate / start[position["currency"]])
    if kind == "zero":
        return size * math.exp(-position["years"] * (state[on] - start[on])) * rate
    if kind == "option":
        return size * option_value(position, path) * rate
    if kind == "sensitivity":
        change = state[on] - start[on]
        return (size * change + position["gamma"] * change**2 / 2) * rate
    total = 0
    for due in coupon_dates(position, opened):
        paid = position["coupon"] / position["frequency"] + (due == position["maturity"])
        years = max((due - day).days, 0) / 365
        total += paid * math.exp(
            -(zero_rate(position["curve"], state, years) + position["spread"]) * years
        )
    return size * total * rate


def is_held(position, day):
    end = position.get("expiry") or position.get("maturity") or date.max
    return position.get("start", date.min) <= day < end


def pnl(book, path):
    held = [position for position in book if is_held(position, path[0][0])]
    return sum(value(position, path) - value(position, path[:1]) for position in held)


def moved(state, before, after, additive):
    """Today's state under the move from one state to another."""
    return {
        name: level + after[name] - before[name]
        if name in additive
        else level * after[name] / before[name]
        for name, level in state.items()
    }


def var_and_es(pnls, confidence):
    ordered, share = sorted(pnls), len(pnls) * (1 - confidence)
    place = (len(ordered) - 1) * (1 - confidence)
    low = math.floor(place)
    quantile = ordered[low] + (place - low) * (ordered[low + 1] - ordered[low])
    tail = sum(min(max(share - k, 0), 1) * each for k, each in enumerate(ordered))
    return -quantile, -tail / share


def historical(book, history, next_day, window, confidence, additive):
    """VaR and ES at the last close of a `history` of (day, state)."""
    (today, state), states = history[-1], [state for _, state in history[-window - 1 :]]
    pnls = [
        pnl(book, [(today, state), (next_day, moved(state, before, after, additive))])
        for before, after in zip(states, states[1:], strict=False)  # noqa: RUF007
    ]
    return var_and_es(pnls, confidence)
