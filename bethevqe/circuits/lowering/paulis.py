"""Operators of the chain as sums of Pauli strings on the qubits of an encoding.

They are zero on words that stand for no digit.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.errors import TooLarge
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.spin import exchange
from bethevqe.runtime.memory import require_memory

String = tuple[tuple[int, str], ...]  # the qubits that it acts on, in order, each with its letter
Paulis = dict[String, float]

_MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PRODUCTS = {"XY": (1j, "Z"), "YZ": (1j, "X"), "ZX": (1j, "Y"), "YX": (-1j, "Z"), "ZY": (-1j, "X"), "XZ": (-1j, "Y")}
_MOST_SQUARED = 1000  # strings
_ROUNDING = 1e-13


def _two_site(matrix: np.ndarray, layout: Layout) -> list[tuple[tuple[int, ...], float]]:
    """Return the letters (0 to 3 for I to Z) and the weight of each string of a Hermitian two-site matrix."""
    qubits, codes = 2 * layout.width, layout.codes()
    places, padded = (codes[:, None] * 2**layout.width + codes).ravel(), np.zeros((2**qubits,) * 2, dtype=complex)
    padded[np.ix_(places, places)] = matrix
    weights = padded.reshape((2,) * 2 * qubits)
    for left in range(qubits, 0, -1):
        weights = np.tensordot(weights, _MATRICES / 2, ([0, left], [2, 1]))
    kept = np.argwhere(np.abs(weights) > _ROUNDING * np.abs(weights).max())
    return [(letters, float(weights[letters].real)) for letters in map(tuple, kept.tolist())]


def _summed(terms: Iterable[tuple[np.ndarray, tuple[int, int]]], count: int, layout: Layout) -> Paulis:
    require_memory((100 + 200 * count // 2**layout.width) * 16**layout.width, "the Pauli strings of this operator")
    total: Paulis = defaultdict(float)
    known: dict[int, list] = {}
    for matrix, sites in terms:
        if id(matrix) not in known:
            known[id(matrix)] = _two_site(matrix, layout)
        qubits = [site * layout.width + wire for site in sites for wire in range(layout.width)]
        for letters, weight in known[id(matrix)]:
            total[tuple(sorted((q, "IXYZ"[m]) for q, m in zip(qubits, letters, strict=True) if m))] += weight
    return _without_zeros(total)


def _without_zeros(paulis: Paulis) -> Paulis:
    least = _ROUNDING * max(map(abs, paulis.values()), default=0)
    return {string: weight for string, weight in paulis.items() if abs(weight) > least}


def hamiltonian_paulis(bonds: Bonds, layout: Layout) -> Paulis:
    """Return H."""
    return _summed(((bonds[i], pair) for i, pair in enumerate(bonds.pairs())), bonds.sites, layout)


def spin_paulis(sites: int, spin: Fraction, layout: Layout) -> Paulis:
    """Return the square of the total spin."""
    matrix = 2 * exchange(spin)
    total = _summed(((matrix, pair) for pair in itertools.combinations(range(sites), 2)), sites**2, layout)
    return total | {(): total.get((), 0) + float(sites * spin * (spin + 1))}


def _times(first: String, second: String) -> tuple[complex, String]:
    letters, phase = dict(first), 1 + 0j
    for qubit, letter in second:
        if qubit not in letters:
            letters[qubit] = letter
        elif (other := letters.pop(qubit)) != letter:
            turn, letters[qubit] = _PRODUCTS[other + letter]
            phase *= turn
    return phase, tuple(sorted(letters.items()))


def squared(paulis: Paulis) -> Paulis:
    """Return an operator's square."""
    if len(paulis) > _MOST_SQUARED:
        raise TooLarge(
            f"on qubits, the variance takes up to {_MOST_SQUARED:,} Pauli strings, and this H has {len(paulis):,}"
        )
    total: Paulis = defaultdict(float, {(): sum(weight**2 for weight in paulis.values())})
    for (first, a), (second, b) in itertools.combinations(paulis.items(), 2):
        phase, string = _times(first, second)
        total[string] += 2 * a * b * phase.real
    return _without_zeros(total)
