"""Lower a phase that depends on the digits of one or two sites, with no ancilla.

On qubits such a phase is a sum of terms, each an angle times the parity (-1)^(sum of some wires). A site has d
parities that span all functions of its digit. A term takes CNOTs that collect its parity on one wire, and a rotation.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.circuits.lowering.synthesis import QUBIT, Synthesiser, phases

Parity = frozenset[int]  # the wires whose values are added up


def _parities_of_site(layout: Layout) -> list[Parity]:
    """Return a parity for each digit, on a site's own wires. That of the digit 0 is the constant.

    In binary it has the wires that are 1 in the digit's word, and in unary only the first of them.
    """
    ones = [[wire for wire, value in enumerate(word) if value] for word in layout.words]
    if layout.encoding == "unary":
        return [frozenset(wires[:1]) for wires in ones]
    return [frozenset(wires) for wires in ones]


@functools.lru_cache(maxsize=8)
def _expansion(layout: Layout) -> np.ndarray:
    """Return the matrix that takes a function of the digit to its coefficients in those parities."""
    parities = _parities_of_site(layout)
    signs = [[(-1) ** sum(word[wire] for wire in parity) for parity in parities] for word in layout.words]
    return np.linalg.inv(signs)


def _add_parity_phases(circuit: Synthesiser, wires: Sequence[int], terms: dict[Parity, float]) -> None:
    """Add exp(i angle parity) for each term, whose parity names places in `wires`.

    A parity is collected on its last wire. The terms of one wire are taken in an order that needs few CNOTs between.
    """
    for target in sorted({max(parity) for parity in terms}):
        waiting = [parity for parity in terms if max(parity) == target]
        alone: Parity = frozenset([target])
        collected = alone
        while waiting:
            nearest = min(waiting, key=lambda parity: len(parity ^ collected))
            waiting.remove(nearest)
            for place in sorted(nearest ^ collected):
                circuit.controlled((wires[place], 1), wires[target], QUBIT)
            circuit.single(wires[target], QUBIT, phases(terms[nearest], -terms[nearest]))
            collected = nearest
        for place in sorted(collected ^ alone):
            circuit.controlled((wires[place], 1), wires[target], QUBIT)


def add_site_phases(circuit: Synthesiser, layout: Layout, site: int, angles: np.ndarray) -> float:
    """Add exp(i angles[m]) on a site, up to a global phase, whose angle is returned."""
    if layout.dimension > 2:
        for digit in range(1, len(angles)):
            circuit.single(site, (0, digit), phases(0, angles[digit] - angles[0]))
        return float(angles[0])

    terms = dict(zip(_parities_of_site(layout), (_expansion(layout) @ angles).tolist(), strict=True))
    constant = terms.pop(frozenset())
    _add_parity_phases(circuit, layout.wires_of(site), terms)
    return constant


def add_pair_phases(circuit: Synthesiser, layout: Layout, first: int, second: int, angles: np.ndarray) -> float:
    """Add exp(i angles[m_first, m_second]) on two sites, up to a global phase, whose angle is returned."""
    if layout.dimension > 2:
        # What does not belong to one site alone vanishes if either digit is 0.
        joint = angles - angles[:1] - angles[:, :1] + angles[0, 0]
        for digit in range(1, len(angles)):
            circuit.controlled_phases((first, digit), second, joint[digit].tolist())
        add_site_phases(circuit, layout, first, angles[:, 0])
        return add_site_phases(circuit, layout, second, angles[0])

    on_first = _parities_of_site(layout)
    on_second = [frozenset(layout.width + place for place in parity) for parity in on_first]
    expansion = _expansion(layout)
    coefficients = (expansion @ angles @ expansion.T).ravel().tolist()
    parities = [left | right for left, right in itertools.product(on_first, on_second)]
    terms = dict(zip(parities, coefficients, strict=True))
    constant = terms.pop(frozenset())
    _add_parity_phases(circuit, layout.wires_of(first) + layout.wires_of(second), terms)
    return constant
