"""What is known of a sector's lowest state before any run. It sets the VQE's defaults, and gives no roots."""

from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.models.xxz import as_xxz
from bethevqe.solver.xxz.lowest.known import known_lowest

# A chain is dilute from n = max(32, 6k + 12) on. A lower bound would grow starts that random ones find sooner, and a
# higher one would leave random starts among too many local minima.
_LEAST_DILUTE_SITES = 32
_SITES_PER_MAGNON = 6
_SPARE_SITES = 12


def is_highest_weight(chain: Chain, sector: Sector) -> bool:
    """Tell whether the lowest level is known to be no descendant: for spin 1/2, and for an even chain's singlet."""
    singlet = chain.sites % 2 == 0 and sector.magnons == chain.spin * chain.sites
    return singlet or chain.levels == 2


def has_no_tight_string(chain: Chain, sector: Sector) -> bool:
    """Tell whether the lowest state is known to have no tight string.

    That is so where it `is_highest_weight`, on the XXX ring and on any ring whose lowest configuration takes no search.
    """
    if chain.has_ends or not is_highest_weight(chain, sector):
        return False
    if chain.su2:
        return True
    up_to_equator = 0 < sector.magnons <= chain.spin * chain.sites
    return up_to_equator and bool(known_lowest(as_xxz(chain), sector.magnons))


def is_dilute(sector: Sector) -> bool:
    """Tell whether the chain is long for its magnons, so that its eigenstates crowd together in the roots."""
    least_sites = max(_LEAST_DILUTE_SITES, _SITES_PER_MAGNON * sector.magnons + _SPARE_SITES)
    return sector.magnons > 0 and sector.sites >= least_sites
