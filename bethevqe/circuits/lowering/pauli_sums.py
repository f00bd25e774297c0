"""H as a sum of Pauli strings for Cirq and Qiskit, on the qubits of our lowered circuits."""

from typing import TYPE_CHECKING

import cirq
from numpy.typing import ArrayLike

from bethevqe.circuits.lowering.encodings import ENCODINGS, Layout
from bethevqe.circuits.lowering.paulis import hamiltonian_paulis
from bethevqe.errors import extra, one_of, whole_number
from bethevqe.hilbert.added_terms import Added
from bethevqe.models.base import Chain, as_chain
from bethevqe.models.hamiltonian import bonds_of

if TYPE_CHECKING:
    from qiskit.quantum_info import SparsePauliOp


def _qubit_layout(chain: Chain, encoding: str) -> Layout:
    return Layout(as_chain(chain).levels, one_of("encoding", encoding, ENCODINGS))


def to_cirq_paulis(
    chain: Chain, *, encoding: str = "binary", bond: ArrayLike | None = None, add: Added = None
) -> cirq.PauliSum:
    """Return a chain's Hamiltonian as a sum of Pauli strings, on the qubits that `decompose` gives to its sites.

    Above spin 1/2, some states of a site's qubits may stand for no digit. A bond is zero on those.

    Args:
        chain: The chain, such as `XXX(6, spin=1)`.
        encoding: "binary" or "unary", as in `decompose`.
        bond: A two-site Hamiltonian in place of the integrable one, as in `hamiltonian`.
        add: Terms that are added to H, as in `hamiltonian`.

    Returns:
        H over all sectors, on `cirq.LineQubit`s.

    Raises:
        InputError: If the encoding is unknown, the bond or an added term is invalid, or the sum is too large.

    Example:
        A bond of spin 1/2 is (XX + YY + ZZ - 1) / 2.

        >>> import bethevqe as bv
        >>> paulis = bv.to_cirq_paulis(bv.XXX(2, fields=(0, 0)))
        >>> sorted(round(string.coefficient.real, 6) for string in paulis)
        [-0.5, 0.5, 0.5, 0.5]
    """
    layout = _qubit_layout(chain, encoding)
    terms: list[cirq.PauliString] = []
    for string, weight in hamiltonian_paulis(bonds_of(chain, bond, add), layout).items():
        letters = {cirq.LineQubit(qubit): letter for qubit, letter in string}
        terms.append(cirq.PauliString(letters, coefficient=weight))
    return cirq.PauliSum.from_pauli_strings(terms)


def to_qiskit_paulis(
    chain: Chain,
    *,
    encoding: str = "binary",
    qubits: int | None = None,
    bond: ArrayLike | None = None,
    add: Added = None,
) -> "SparsePauliOp":
    """Return a chain's Hamiltonian as a Qiskit operator, on the qubits of `to_qasm`. It needs the extra `ibm`.

    The strings are those of `to_cirq_paulis`. Site 1 begins at qubit 0, which Qiskit prints last.

    Args:
        chain: The chain, such as `XXX(6, spin=1)`.
        encoding: "binary" or "unary", as in `decompose`.
        qubits: The width of the circuit, if it has ancillas. By default the operator covers the sites' qubits alone.
        bond: A two-site Hamiltonian in place of the integrable one, as in `hamiltonian`.
        add: Terms that are added to H, as in `hamiltonian`.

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
    quantum_info = extra("qiskit.quantum_info", "ibm", "a Qiskit operator")
    layout = _qubit_layout(chain, encoding)
    terms = []
    for string, weight in hamiltonian_paulis(bonds_of(chain, bond, add), layout).items():
        letters = "".join(letter for _, letter in string)
        places = [qubit for qubit, _ in string]
        terms.append((letters, places, weight))

    qubits_of_sites = chain.sites * layout.width
    width = qubits_of_sites if qubits is None else whole_number("qubits", qubits, qubits_of_sites)
    return quantum_info.SparsePauliOp.from_sparse_list(terms, width)
