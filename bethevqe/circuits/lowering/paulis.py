"""Operators of the chain as sums of Pauli strings on the qubits of an encoding.

They are zero on the words that stand for no digit.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction

import numpy as np

from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.errors import TooLarge
from bethevqe.hilbert.bonds import Bonds, LocalTerm
from bethevqe.hilbert.spin import exchange
from bethevqe.runtime.memory import require_memory

String = tuple[tuple[int, str], ...]  # the qubits that it acts on, in order, each with its letter X, Y or Z
Paulis = dict[String, float]  # the weight of each string

_IDENTITY: String = ()
_LETTERS = "IXYZ"
_MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PRODUCTS = {"XY": (1j, "Z"), "YZ": (1j, "X"), "ZX": (1j, "Y"), "YX": (-1j, "Z"), "ZY": (-1j, "X"), "XZ": (-1j, "Y")}

_ROUNDING = 1e-13  # a weight below this share of the largest is rounding error
_MOST_STRINGS_SQUARED = 1000  # squaring takes a product of every two strings, in plain Python

# Memory for each entry of a term's matrix on its qubits, and for each string of the sum.
_BYTES_PER_ENTRY = 100
_BYTES_PER_STRING = 200


def _pauli_weights(term: LocalTerm, layout: Layout) -> dict[str, float]:
    """Return the non-zero weights tr(P h) / 2^q of a term h on the q qubits of its sites, by names such as "XI"."""
    qubits = len(term.sites) * layout.width
    places = np.zeros(1, dtype=int)
    for _ in term.sites:
        places = (places[:, None] * 2**layout.width + layout.codes()).ravel()
    on_qubits = np.zeros((2**qubits, 2**qubits), dtype=complex)
    on_qubits[np.ix_(places, places)] = term.matrix

    # Each pass traces out the first qubit that is left, against each Pauli matrix, and appends an axis for its letter.
    weights = on_qubits.reshape((2,) * (2 * qubits))
    for qubits_left in range(qubits, 0, -1):
        weights = np.tensordot(weights, _MATRICES / 2, axes=([0, qubits_left], [2, 1]))

    nonzero = np.argwhere(np.abs(weights) > _ROUNDING * np.abs(weights).max()).tolist()
    return {"".join(_LETTERS[letter] for letter in index): float(weights[tuple(index)].real) for index in nonzero}


def _require_room(terms_by_size: Mapping[int, int], layout: Layout) -> None:
    """Refuse a sum that does not fit, given the number of its terms on each number of sites."""
    needed = 0
    for size, term_count in terms_by_size.items():
        # The estimate takes one in 2^width of a term's possible strings to occur.
        bytes_per_entry = _BYTES_PER_ENTRY + _BYTES_PER_STRING * term_count // 2**layout.width
        needed += bytes_per_entry * 4 ** (size * layout.width)
    require_memory(needed, "the Pauli strings of this operator")


def _sum_of(terms: Iterable[LocalTerm], layout: Layout) -> Paulis:
    """Return the sum of some Hermitian terms, whose matrices must outlive the call."""
    total: Paulis = defaultdict(float)
    weights_by_matrix: dict[int, dict[str, float]] = {}  # most terms share one matrix object
    for term in terms:
        if id(term.matrix) not in weights_by_matrix:
            weights_by_matrix[id(term.matrix)] = _pauli_weights(term, layout)
        qubits = [site * layout.width + wire for site in term.sites for wire in range(layout.width)]
        for letters, weight in weights_by_matrix[id(term.matrix)].items():
            factors = [(qubit, letter) for qubit, letter in zip(qubits, letters, strict=True) if letter != "I"]
            total[tuple(sorted(factors))] += weight
    return _without_zeros(total)


def _without_zeros(paulis: Paulis) -> Paulis:
    largest = max(map(abs, paulis.values()), default=0)
    return {string: weight for string, weight in paulis.items() if abs(weight) > _ROUNDING * largest}


def hamiltonian_paulis(bonds: Bonds, layout: Layout) -> Paulis:
    """Return H, the sum of the bonds and of any further terms."""
    _require_room(Counter(len(term.sites) for term in bonds.terms()), layout)
    return _sum_of(bonds.terms(), layout)


def spin_paulis(sites: int, spin: Fraction, layout: Layout) -> Paulis:
    """Return the square of the total spin, S^2 = n s (s + 1) + 2 sum_(i < j) S_i . S_j."""
    _require_room({2: sites**2}, layout)
    matrix = 2 * exchange(spin)
    terms = (LocalTerm(pair, matrix) for pair in itertools.combinations(range(sites), 2))
    total = _sum_of(terms, layout)
    total[_IDENTITY] = total.get(_IDENTITY, 0) + float(sites * spin * (spin + 1))
    return total


def _product(first: String, second: String) -> tuple[complex, String]:
    """Return the product of two strings, as a phase and a string."""
    letters = dict(first)
    phase = 1 + 0j
    for qubit, letter in second:
        earlier = letters.pop(qubit, None)
        if earlier is None:
            letters[qubit] = letter
        elif earlier != letter:  # equal letters give the identity
            factor, letters[qubit] = _PRODUCTS[earlier + letter]
            phase *= factor
    return phase, tuple(sorted(letters.items()))


def squared(paulis: Paulis) -> Paulis:
    """Return (sum_a w_a P_a)^2 = sum_a w_a^2 + sum_(a < b) w_a w_b (P_a P_b + P_b P_a)."""
    if len(paulis) > _MOST_STRINGS_SQUARED:
        raise TooLarge(
            f"on qubits, the variance is measured for an H of up to {_MOST_STRINGS_SQUARED:,} Pauli strings, "
            f"and this one has {len(paulis):,}"
        )
    total: Paulis = defaultdict(float)
    total[_IDENTITY] = sum(weight**2 for weight in paulis.values())
    for (first, first_weight), (second, second_weight) in itertools.combinations(paulis.items(), 2):
        phase, string = _product(first, second)
        total[string] += 2 * first_weight * second_weight * phase.real  # strings that anticommute drop out
    return _without_zeros(total)
