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
    """Return a chain's Hamiltonian as a sum of Pauli strings, on the qubits that `decompose` gives to its sites.

    Above spin 1/2, some states of a site's qubits may stand for no digit. A bond is zero on those.

    Args:
        chain: The chain, such as `XXX(6, spin=1)`.
        encoding: "binary" or "unary", as in `decompose`.
        bond: A two-site Hamiltonian in place of the integrable one, as in `hamiltonian`.

    Returns:
        H over all sectors, on `cirq.LineQubit`s.

    Raises:
        InputError: If the encoding is unknown, the bond is invalid, or the sum is too large.

    Example:
        A bond of spin 1/2 is (XX + YY + ZZ - 1) / 2.

        >>> import bethevqe as bv
        >>> paulis = bv.to_cirq_paulis(bv.XXX(2, fields=(0, 0)))
        >>> sorted(round(string.coefficient.real, 6) for string in paulis)
        [-0.5, 0.5, 0.5, 0.5]
    """
    strings = _strings(chain, encoding, bond)[0].items()
    return cirq.PauliSum.from_pauli_strings(
        [
            cirq.PauliString({cirq.LineQubit(q): letter for q, letter in string}, coefficient=weight)
            for string, weight in strings
        ]
    )


def to_qiskit_paulis(chain: Chain, *, encoding: str = "binary", qubits: int | None = None, bond: Any = None) -> Any:
    """Return a chain's Hamiltonian as a Qiskit operator, on the qubits of `to_qasm`. It needs the extra `ibm`.

    The strings are those of `to_cirq_paulis`. Site 1 begins at qubit 0, which Qiskit prints last.

    Args:
        chain: The chain, such as `XXX(6, spin=1)`.
        encoding: "binary" or "unary", as in `decompose`.
        qubits: The width of the circuit, if it has ancillas. By default the operator covers the sites' qubits alone.
        bond: A two-site Hamiltonian in place of the integrable one, as in `hamiltonian`.

    Returns:
        A `qiskit.quantum_info.SparsePauliOp`.

    Raises:
        InputError: If Qiskit is not installed, `qubits` is too few for the sites, or `to_cirq_paulis` would refuse.

    Example:
        A bond of spin 1/2 is (XX + YY + ZZ - 1) / 2.

        >>> import bethevqe as bv
        >>> paulis = bv.to_qiskit_paulis(bv.XXX(2, fields=(0, 0)))  # doctest: +SKIP
        >>> for label, weight in sorted(paulis.to_list()):  # doctest: +SKIP
        ...     print(label, f"{weight.real:.3f}")
        II -0.500
        XX 0.500
        YY 0.500
        ZZ 0.500
    """
    operators = extra("qiskit.quantum_info", "ibm", "a Qiskit operator")
    strings, least = _strings(chain, encoding, bond)
    terms = [
        ("".join(letter for _, letter in string), [q for q, _ in string], weight) for string, weight in strings.items()
    ]
    return operators.SparsePauliOp.from_sparse_list(
        terms, least if qubits is None else whole_number("qubits", qubits, least)
    )
