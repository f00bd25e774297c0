"""H as a sum of Pauli strings for Cirq and Qiskit, on the qubits of our lowered circuits."""

from typing import Any

import cirq

from bethevqe.circuits.lowering.encodings import ENCODINGS, Layout
from bethevqe.circuits.lowering.paulis import Paulis, hamiltonian_paulis
from bethevqe.errors import extra, one_of, whole_number
from bethevqe.models.base import Chain, as_chain


def _strings(chain: Chain, encoding: str, bond: Any) -> tuple[Paulis, int]:
    layout = Layout(as_chain(chain).levels, one_of("encoding", encoding, ENCODINGS))
    return hamiltonian_paulis(chain.bonds(bond), layout), chain.sites * layout.width


def to_cirq_paulis(chain: Chain, *, encoding: str = "binary", bond: Any = None) -> cirq.PauliSum:
    """Return H on `cirq.LineQubit`s. A bond is zero where a site holds a word that stands for no digit."""
    strings = _strings(chain, encoding, bond)[0].items()
    return cirq.PauliSum.from_pauli_strings(
        [
            cirq.PauliString({cirq.LineQubit(q): letter for q, letter in string}, coefficient=weight)
            for string, weight in strings
        ]
    )


def to_qiskit_paulis(chain: Chain, *, encoding: str = "binary", qubits: int | None = None, bond: Any = None) -> Any:
    """Return H as a `SparsePauliOp` for the circuit of `to_qasm`. `qubits` is its width, if it has ancillas."""
    operators = extra("qiskit.quantum_info", "ibm", "a Qiskit operator")
    strings, least = _strings(chain, encoding, bond)
    terms = [
        ("".join(letter for _, letter in string), [q for q, _ in string], weight) for string, weight in strings.items()
    ]
    return operators.SparsePauliOp.from_sparse_list(
        terms, least if qubits is None else whole_number("qubits", qubits, least)
    )
