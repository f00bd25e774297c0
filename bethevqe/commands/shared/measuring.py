"""From the options `MEASURING` to how circuits are run."""

from bethevqe.commands.shared.option import Values
from bethevqe.commands.shared.options import MEASURING
from bethevqe.execution.options import Measuring
from bethevqe.hilbert.sector import Sector


def runnable_measuring(
    values: Values, sector: Sector, *, shallow: bool = False, energy_only: bool = False
) -> Measuring:
    """Return how circuits are to be run, or refuse that for a sector which does not fit. It imports no simulator.

    `shallow` and `energy_only` are as in `Measuring.require_runnable`.
    """
    measuring = Measuring(
        **{option.name: values[option.name] for option in MEASURING},
        workers=values.get("workers"),
        scheduler=values.get("scheduler"),
    )
    measuring.require_runnable(
        sector, products=measuring.suits_products(sector), shallow=shallow, energy_only=energy_only
    )
    return measuring
