"""The types of instrument. A new one is its terms in the config, a module and a line here."""

from romflow.book.instruments.bonds import Bonds
from romflow.book.instruments.forwards import Forwards
from romflow.book.instruments.futures import Futures
from romflow.book.instruments.options import Options
from romflow.book.instruments.sensitivities import Sensitivities
from romflow.book.instruments.swaps import Swaps
from romflow.book.positions import InstrumentType
from romflow.config.instruments import Bond, Forward, Future, Option, Sensitivity, Swap, Terms

TYPES: dict[type[Terms], type[InstrumentType]] = {
    Option: Options,
    Bond: Bonds,
    Future: Futures,
    Forward: Forwards,
    Swap: Swaps,
    Sensitivity: Sensitivities,
}
