"""From the options `MEASURING` to how circuits are run."""

from bethevqe.commands.shared.option import Values
from bethevqe.commands.shared.options import MEASURING
from bethevqe.execution.options import Measuring
from bethevqe.hilbert.sector import Sector


def runnable_measuring(values: Values, sector: Sector) -> Measuring:
    """Return how circuits are to be run, or refuse that for a sector which does not fit. It imports no simulator."""
    measuring = Measuring(**{option.name: values[option.name] for option in MEASURING})
    measuring.require_runnable(sector, products=measuring.suits_products(sector))
    return measuring
