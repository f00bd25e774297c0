"""The usual ways in which another program's basis differs from ours, and how each is undone."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.states.mps.blocks import compressed, mirrored, right_orthonormal
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.reading.parts import Part
from bethevqe.states.state import State

AnyState = State | MatrixProduct

MOST_EXPANDED = 3_000_000  # D up to which a matrix product is turned into amplitudes, which then take some 50 MB


class Change(NamedTuple):
    """A change of basis, with its name in JSON and the words that follow "after" in a verdict."""

    name: str
    words: str
    apply: Callable[[AnyState], AnyState]


def has_amplitudes(state: AnyState) -> bool:
    """Tell whether a state's amplitudes are at hand, or few enough to be computed."""
    return isinstance(state, State) or state.sector.dimension <= MOST_EXPANDED


def _amplitudes(state: AnyState) -> np.ndarray:
    return (state.to_state() if isinstance(state, MatrixProduct) else state).amplitudes


def _with_phases(angles: np.ndarray, state: AnyState) -> AnyState:
    """Multiply by exp(i angles[j, m]) wherever site j has the digit m."""
    phases = np.exp(1j * angles)
    if isinstance(state, MatrixProduct):
        blocks = [
            {(r, m): phase[m] * matrix for (r, m), matrix in site.items()}
            for phase, site in zip(phases, state.blocks, strict=True)
        ]
        return MatrixProduct(state.sector, blocks)
    amplitudes = state.amplitudes.copy()
    for phase, digits in zip(phases, state.sector.digits().T, strict=True):
        amplitudes *= phase[digits]
    return State(state.sector, amplitudes)


def _with_sites_from(order: np.ndarray, state: AnyState) -> State:
    """Return the state in which site order[p] has the digit that stood at the place p."""
    sector = state.sector
    return State(sector, _amplitudes(state)[sector.ranks(sector.digits()[:, order])])


def _sites_reversed(state: AnyState) -> AnyState:
    sector = state.sector
    if isinstance(state, State):
        return _with_sites_from(np.arange(sector.sites)[::-1], state)
    blocks = right_orthonormal(mirrored(state.blocks, sector.magnons), np.linalg.qr)
    return MatrixProduct(sector, compressed(blocks))


def _spins_flipped(state: AnyState) -> AnyState:
    """Replace each digit m by 2s - m, which reverses the lexicographic order."""
    sector = state.sector
    top = sector.levels - 1
    if isinstance(sector, ContentSector):
        flipped: Sector = ContentSector(sector.content[::-1])
    else:
        flipped = Sector(sector.sites, top * sector.sites - sector.magnons, sector.spin)
    if isinstance(state, State):
        return State(flipped, state.amplitudes[::-1])
    blocks = [
        {(top * (sector.sites - j) - r, top - m): matrix for (r, m), matrix in site.items()}
        for j, site in enumerate(state.blocks)
    ]
    return MatrixProduct(flipped, blocks)


def _basis_reversed(state: AnyState) -> State:
    return State(state.sector, _amplitudes(state)[::-1])


def _folded_order(sites: int) -> np.ndarray:
    """Return 0, n - 1, 1, n - 2, ..., in which all bonds of a ring are short."""
    rising = np.arange(sites)
    return np.column_stack([rising, rising[::-1]]).ravel()[:sites]


def usual_changes(chain: Chain, parts: Sequence[Part], sector_vector: bool) -> list[list[Change]]:
    """Return the steps from another basis to ours, each with its alternatives.

    A `sector_vector` is D bare amplitudes. Its sector is given, and the order of its basis is in doubt.
    """
    sites = np.arange(chain.sites)
    if sector_vector:
        words = "reversing the basis, which was in rising order of the up spins' bits"
        digit_order = Change("basis_reversed", words, _basis_reversed)
    else:
        digit_order = Change("spins_flipped", "exchanging up and down", _spins_flipped)

    site_orders = [Change("sites_reversed", "reversing the sites, as from Qiskit's order", _sites_reversed)]
    if not chain.has_ends and all(has_amplitudes(part.state) for part in parts):
        unfold = functools.partial(_with_sites_from, _folded_order(chain.sites))
        site_orders.append(Change("unfolded", "unfolding the sites from the order 1, n, 2, n - 1, ...", unfold))

    marshall = functools.partial(_with_phases, np.pi * np.outer(sites % 2, np.arange(chain.levels)))
    steps = [site_orders, [digit_order], [Change("marshall_sign", "Z on every second site", marshall)]]
    if np.ptp(chain.turns()):
        gather = functools.partial(_with_phases, -np.outer(sites / chain.sites, chain.turns()))
        steps.append([Change("twist_gathered", "moving the twist from all bonds to the last", gather)])
    return steps


def in_other_bases(
    parts: list[Part], steps: Sequence[Sequence[Change]], made: tuple[Change, ...] = ()
) -> Iterator[tuple[tuple[Change, ...], list[Part]]]:
    """Yield the state after each combination of at most one change from each step. Later steps are tried first."""
    for place in reversed(range(len(steps))):
        for change in steps[place]:
            changed = [Part(weight, change.apply(state)) for weight, state in parts]
            yield (*made, change), changed
            yield from in_other_bases(changed, steps[place + 1 :], (*made, change))
