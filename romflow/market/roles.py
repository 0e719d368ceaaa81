"""Which instruments each portfolio has, and what they make of the series that they name."""

from collections.abc import Collection, Iterable

from romflow.config.instruments import Forward, Option, Role, Sensitivity, Terms, occ_terms
from romflow.config.run import RunConfig
from romflow.config.series import Series
from romflow.market.currencies import Currencies
from romkernels.errors import InputError, suggest


def completed(terms: Terms, config: RunConfig, currencies: Currencies) -> Terms:
    """With what the terms leave to the config: an option's market, and a forward's curves."""
    if isinstance(terms, Option):
        usual = config.series.get(terms.underlying) or Series()
        given = {key: getattr(terms, key) for key in ("volatility", "rate", "dividend")}
        filled = {key: getattr(usual, key) if own is None else own for key, own in given.items()}
        if filled["volatility"] is None and terms.price is None:
            raise InputError(
                f"'{terms.label}' lacks a volatility. Give it one or a price, or set "
                f'series."{terms.underlying}".volatility to a number, a series or a surface.'
            )
        return terms.model_copy(update=filled)
    if isinstance(terms, Forward):
        chosen = {}
        for side, code in (("buy_curve", terms.buy), ("sell_curve", terms.sell)):
            curves = [
                name
                for name, curve in config.curves.items()
                if currencies.of_asset.get(curve.series[0], currencies.base) == code
            ]
            if len(curves) > 1 and not getattr(terms, side):
                raise InputError(f"'{terms.label}': {code} has several curves. Set {side}.")
            chosen[side] = getattr(terms, side) or next(iter(curves), None)
        return terms.model_copy(update=chosen)
    return terms


def traded_instruments(
    config: RunConfig, held: Iterable[Terms], series: Collection[str]
) -> list[Terms]:
    """The proposed ones, and those that `trade` names by their label or their OCC symbol."""
    by_label, traded = {terms.label: terms for terms in held}, config.proposed.instruments
    for name, size in config.trade.items():
        if name in series:
            continue
        if terms := by_label.get(name):
            changes = {terms.size_key: size, "end": None}
            if isinstance(terms, Sensitivity):
                changes["gamma"] = terms.gamma * size / terms.delta if terms.delta else 0.0
            traded.append(terms.model_copy(update=changes))
        elif occ_terms(name):
            traded.append(Option.parse({"symbol": name, "quantity": size}, f"trade: {name}"))
        else:
            hint = suggest(name, [*series, *by_label])
            raise InputError(
                f"trade: '{name}' is not in the price data, and is no instrument. {hint}"
            )
    return traded


def members(config: RunConfig, name: str, role: Role) -> list[str]:
    """The series of the curve, surface or chain of that name, or else the name itself."""
    if role == "curve" and name in config.curves:
        return config.curves[name].series
    if role == "volatility" and name in config.surfaces:
        return [point.series for point in config.surfaces[name]]
    if role == "underlying" and name in config.chains:
        return config.chains[name].series
    return [name]


def roles_of(config: RunConfig, instruments: Iterable[Terms]) -> dict[str, set[Role]]:
    roles: dict[str, set[Role]] = {}
    named = {reference for terms in instruments for reference in terms.references.items()}
    for name, role in named:
        for series in members(config, name, role):
            roles.setdefault(series, set()).add(role)
    return roles


def with_curve_members(config: RunConfig, used: Collection[str]) -> set[str]:
    """And the rest of any curve or chain that one of them is in."""
    groups = [{*each.series, *filter(None, [each.overnight])} for each in config.curves.values()]
    groups += [set(each.series) for each in config.chains.values()]
    return set(used).union(*(group for group in groups if not group.isdisjoint(used)))
