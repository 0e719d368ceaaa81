"""The instrument types. A new one is a module and a line here.

Nothing else needs its name, but the readers of standards translate their codes into these names.
"""

from typing import Any

from romflow.book.instruments.base import Instrument
from romflow.book.instruments.debt.approximations import Approximation
from romflow.book.instruments.debt.bonds import Bond
from romflow.book.instruments.debt.callable_bonds import CallableBond
from romflow.book.instruments.debt.linkers import InflationLinkedBond
from romflow.book.instruments.formula import FormulaInstrument
from romflow.book.instruments.forwards import Forward
from romflow.book.instruments.futures.bond_futures import BondFuture
from romflow.book.instruments.futures.futures import Future
from romflow.book.instruments.futures.rate_futures import RateFuture
from romflow.book.instruments.options.options import Option
from romflow.book.instruments.sensitivities import Sensitivity
from romflow.book.instruments.swaps.credit_default_swaps import CreditDefaultSwap
from romflow.book.instruments.swaps.overnight_swaps import Swap
from romflow.book.instruments.swaps.term_swaps import TermSwap
from romflow.book.instruments.swaps.total_return_swaps import TotalReturnSwap
from romflow.config.portfolio import Portfolio
from romflow.registration import INSTRUMENT_TYPES, check_with
from romkernels.errors import InputError

_BUILT_IN: list[type[Instrument]] = [
    Option,
    Bond,
    Future,
    Forward,
    Swap,
    Sensitivity,
    CallableBond,
    InflationLinkedBond,
    Approximation,
    CreditDefaultSwap,
    TermSwap,
    TotalReturnSwap,
    BondFuture,
    RateFuture,
]
INSTRUMENT_TYPES.update({kind.table: kind for kind in _BUILT_IN})


def _check_plugin(name: str, kind: Any) -> str:
    """A type is registered under its own `table`, whatever its entry point is called."""
    if not (isinstance(kind, type) and issubclass(kind, Instrument)):
        raise InputError(f"the instrument type '{name}' is not a subclass of FormulaInstrument.")
    for declared in ("table", "type_name", "size_key"):
        if not hasattr(kind, declared):
            raise InputError(f"the instrument type {kind.__name__} has no {declared}. Set it.")
    lacks_value = issubclass(kind, FormulaInstrument) and kind.value is FormulaInstrument.value
    if lacks_value or kind.references is Instrument.references:
        raise InputError(f"the instrument type {kind.__name__} must define references and value.")
    if kind.size_key not in kind.model_fields:
        raise InputError(
            f"{kind.__name__}: its size_key, '{kind.size_key}', is not one of its terms."
        )
    others = [each for each in INSTRUMENT_TYPES.values() if each.table != kind.table]
    if kind.table in Portfolio.model_fields or any(
        each.type_name == kind.type_name for each in others
    ):
        raise InputError(f"{kind.__name__}: its table or its type_name is in use. Choose another.")
    return kind.table


check_with("instrument", _check_plugin)
