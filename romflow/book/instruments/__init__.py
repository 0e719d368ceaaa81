"""The types of instrument. A new one is its terms in the config, a module and a line here."""

from romflow.book.instruments.bonds import Bonds
from romflow.book.instruments.options import Options
from romflow.book.instruments.sensitivities import Sensitivities
from romflow.book.positions import InstrumentType
from romflow.config.instruments import Bond, Option, Sensitivity, Terms

TYPES: dict[type[Terms], type[InstrumentType]] = {
    Option: Options,
    Bond: Bonds,
    Sensitivity: Sensitivities,
}
