"""The low configurations of an open chain far from S^z = 0, carried over from a chain that is nearly half filled.

A configuration names a state of the chain without fields, which a fixed path turns into a state in the fields. Past a
pole of the boundary term, the name that leads to the lowest state changes as the chain gets longer at the same k. For
spin 1 and k = 8 in the fields (-3, -5), it is three 2-strings on 9 sites. On 33 sites it also holds a real root with
the last quantum number that there is. Names near that one have high energies, so no descent among names finds it.

The roots in the fields change smoothly with the length, though. So this module takes the low states of a chain
that k magnons nearly half fill, where the names are few. It adds the missing sites to their Bethe equations, in the
fields, and then runs the long chain's path backwards to learn their names there.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bethevqe.equations.table import CENTRE, LAST_SITE, POWER, SITES, G, with_site
from bethevqe.errors import ConvergenceError, TooLarge
from bethevqe.runtime.attempts import may_fail
from bethevqe.runtime.progress import task
from bethevqe.solver.xxz.labels.bijection import riggings_of
from bethevqe.solver.xxz.lowest.growth import LISTED, Size, shifted_seas, solver_of
from bethevqe.solver.xxz.lowest.landscape import Landscape
from bethevqe.solver.xxz.lowest.moves import neighbours
from bethevqe.solver.xxz.name_rules import all_names
from bethevqe.solver.xxz.rough_roots import ROOT_ATTEMPTS, ROUGH_ENERGY_ERROR, RoughSolver
from bethevqe.solver.xxz.strings.configurations import Riggings

if TYPE_CHECKING:  # this brings numba, which the routes without a path do without
    from bethevqe.equations.tracking.linked import LinkedRoots

_LEAST_SITES = 4  # of the dense chain; on fewer, the roots that the two ends bind overlap
_EXPLORED_SPARE = 3  # configurations of the dense chain, past those asked for, whose neighbours are followed
_CARRIED_SPARE = 30  # states carried over, past those asked for. Each is quick, and the sea's density reorders them
_NAMED_SPARE = 1  # states that are named, past those asked for
_TOLERANCE = 0.05  # of the tracker while the sites come in. It is strict, since nothing here detects a path's jump
_HEIGHT = 0.1j  # of the sites' way above the real axis, where it would meet roots
_DECAY_LENGTHS = 10  # |g theta| at which the sites start. They change the equations by exp(-2 |g theta|) there
_FAR = 100  # theta / (n max |u|) at which they start near delta = 1, where that change falls only as a power


class Carried(NamedTuple):
    """A state of the long chain: its energy in doubles, and its roots just before the end of a path."""

    energy: float
    roots: "LinkedRoots"


def _corners_for_new_sites(solver: RoughSolver, roots: np.ndarray) -> list[complex]:
    """Return the corners of a way for an inhomogeneity theta, from where a site has no effect on the roots to 0."""
    g = abs(solver.deformation.end[0, G])
    if solver.chain.delta > 1:
        # The equations are periodic along the real axis, so the sites come down at the edge of that period.
        edge = math.pi / (2 * g)
        return [edge + 1j * _DECAY_LENGTHS / g, edge + _HEIGHT, _HEIGHT, 0]
    distance = _FAR * solver.chain.sites * (1 + np.abs(roots).max())
    if g:
        distance = min(distance, _DECAY_LENGTHS / g)
    return [distance + _HEIGHT, _HEIGHT, 0]


def carried(dense: RoughSolver, riggings: Riggings, solver: RoughSolver) -> Carried:
    """Return the state that a configuration of the `dense` chain becomes when sites without magnons are added."""
    from bethevqe.solver.xxz.ends.last_leg import rough_energy

    state = dense.last_leg(riggings, 0).state.copy()
    # The rows of the last site stand for all new sites at once. The old last site is counted with the others.
    table = state.table.copy()
    moving = np.flatnonzero(with_site(table, LAST_SITE, 1)[:, CENTRE] != table[:, CENTRE])
    table[SITES, POWER] += len(moving)
    table[moving, POWER] = solver.chain.sites - dense.chain.sites
    start, *corners = _corners_for_new_sites(solver, state.roots)
    state.table = with_site(table, LAST_SITE, start)
    for theta in corners:
        state.move(with_site(table, LAST_SITE, theta), _TOLERANCE)
    path = solver.deformation
    table[:, POWER] = path.end[:, POWER]  # the same equations, with the sites counted as the long chain does
    state.table = table
    return Carried(rough_energy(state, path.chain, path.end, _TOLERANCE), state)


def _name_by_path(solver: RoughSolver, state: Carried, attempt: int) -> Riggings:
    """Run the path from a state back to the chain without fields, and take that apart site by site."""
    paths = solver.paths(attempt)
    joined = solver.deformation.backwards(state.roots, paths.settings.inhomogeneity, paths.settings.tolerance)
    return riggings_of(solver.chain, paths.label_of(joined))


def _follow_its_name(landscape: Landscape, state: Carried) -> None:
    """Add a state's name to the landscape. A path backwards can jump, so the path forwards must confirm the energy."""

    def confirmed() -> bool:
        return any(abs(energy - state.energy) < ROUGH_ENERGY_ERROR for energy in landscape.energies.values())

    guesses = []
    for attempt in range(ROOT_ATTEMPTS):
        if confirmed():
            return
        with may_fail("naming a state of a denser chain", ConvergenceError, TooLarge):
            guesses.append(_name_by_path(landscape.solver, state, attempt))
            landscape.follow(guesses)
            landscape.check(guesses)
    for guess in guesses:  # a jump mostly ends one quantum number off
        if not confirmed():
            landscape.follow(neighbours(landscape.solver.chain, guess))


def _low_configurations(dense: Landscape, magnons: int, count: int) -> list[Riggings]:
    """Return the configurations of the dense chain that may become the long chain's `count` lowest."""
    chain = dense.solver.chain
    if chain.sector(magnons).dimension <= LISTED:
        dense.follow(all_names(chain, magnons))
    else:
        dense.follow(shifted_seas(chain, magnons))
        dense.descend(count + _EXPLORED_SPARE)
    return dense.lowest(count + _CARRIED_SPARE)


def follow_diluted(landscape: Landscape, count: int) -> None:
    """Add to an open chain's landscape the `count` lowest states that come from a nearly half-filled chain."""
    solver = landscape.solver
    chain = solver.chain
    two_s = chain.levels - 1
    magnons = solver.tracked_roots
    half_filled_sites = math.ceil(2 * magnons / two_s)
    sites = max(half_filled_sites + 1, _LEAST_SITES)  # one more leaves room for the sea to shift
    if sites >= chain.sites or not magnons:
        return
    dense = Landscape(solver_of(chain, Size(sites, magnons), solver.flipped))
    states = []
    with task("candidates followed on a denser chain") as advance:
        dense.advance = advance
        for riggings in _low_configurations(dense, magnons, count):
            with may_fail("adding sites to a denser chain", ConvergenceError, TooLarge):
                states.append(carried(dense.solver, riggings, solver))
    states.sort(key=lambda state: state.energy)
    for state in states[: count + _NAMED_SPARE]:
        _follow_its_name(landscape, state)
