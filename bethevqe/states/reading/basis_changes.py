"""The usual ways in which another program's basis differs from ours, and how each is undone."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.states.base import SectorState
from bethevqe.states.choice import Expand, Form, Subject, choose_form
from bethevqe.states.reading.parts import Part
from bethevqe.states.state import State, with_sites_from


class Change(NamedTuple):
    """A change of basis, with its name in JSON and the words that follow "after" in a verdict."""

    name: str
    words: str
    apply: Callable[[SectorState], SectorState]


class Changed(NamedTuple):
    """A state's parts after some changes of basis."""

    changes: tuple[Change, ...]
    parts: list[Part]


def has_amplitudes(state: SectorState) -> bool:
    """Tell whether a state's amplitudes are at hand, or few enough to be computed."""
    return choose_form(Subject.of(state), Expand()) is Form.VECTOR


def _basis_reversed(state: SectorState) -> State:
    return State(state.sector, state.to_state().amplitudes[::-1])


def _phase_change(name: str, words: str, angles: np.ndarray) -> Change:
    """Return the change that multiplies by exp(i angles[j, m]) wherever site j has the digit m."""
    phases = np.exp(1j * angles)
    return Change(name, words, lambda state: state.with_phases(phases))


def _folded_order(sites: int) -> np.ndarray:
    """Return 0, n - 1, 1, n - 2, ..., in which all bonds of a ring are short."""
    rising = np.arange(sites)
    return np.column_stack([rising, rising[::-1]]).ravel()[:sites]


def usual_changes(chain: Chain, parts: Sequence[Part], sector_vector: bool) -> list[list[Change]]:
    """Return the steps from another basis to ours, each with its alternatives.

    A `sector_vector` is D bare amplitudes. Its sector is given, and the order of its basis is in doubt.
    """
    words = "reversing the sites, as from Qiskit's order"
    site_orders = [Change("sites_reversed", words, lambda state: state.with_sites_reversed())]
    if not chain.has_ends and all(has_amplitudes(part.state) for part in parts):
        unfold = functools.partial(with_sites_from, _folded_order(chain.sites))
        site_orders.append(Change("unfolded", "unfolding the sites from the order 1, n, 2, n - 1, ...", unfold))

    if sector_vector:
        words = "reversing the basis, which was in rising order of the up spins' bits"
        digit_order = Change("basis_reversed", words, _basis_reversed)
    else:
        digit_order = Change("spins_flipped", "exchanging up and down", lambda state: state.with_spins_flipped())

    sites = np.arange(chain.sites)
    staggered = np.pi * np.outer(sites % 2, np.arange(chain.levels))
    steps = [site_orders, [digit_order], [_phase_change("marshall_sign", "Z on every second site", staggered)]]

    is_twisted = np.ptp(chain.turns()) != 0
    if is_twisted:
        winding = -np.outer(sites / chain.sites, chain.turns())
        steps.append([_phase_change("twist_gathered", "moving the twist from all bonds to the last", winding)])
    return steps


def in_other_bases(
    parts: list[Part], steps: Sequence[Sequence[Change]], made: tuple[Change, ...] = ()
) -> Iterator[Changed]:
    """Yield the state after each combination of at most one change from each step. Later steps are tried first."""
    for place in reversed(range(len(steps))):
        for change in steps[place]:
            changes = (*made, change)
            changed = [Part(part.weight, change.apply(part.state)) for part in parts]
            yield Changed(changes, changed)
            yield from in_other_bases(changed, steps[place + 1 :], changes)
