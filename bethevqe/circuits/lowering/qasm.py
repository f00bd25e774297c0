"""Write a lowered circuit on qubits as OpenQASM 2, piece by piece. Cirq's writer would need an object for each gate."""

import cmath
import itertools
import math
from collections.abc import Iterable, Iterator

from bethevqe.circuits.lowering.synthesis import QUBIT, Factor, Lowering, Matrix, Step


def _product(factors: list[Factor]) -> Matrix:
    """Return the matrix of a step on a qubit. A factor on the values (1, 0) is read in the opposite order."""
    a, b, c, d = 1 + 0j, 0j, 0j, 1 + 0j
    for values, matrix in factors:
        p, q, r, s = matrix if values == QUBIT else matrix[::-1]
        a, b, c, d = p * a + q * c, p * b + q * d, r * a + s * c, r * b + s * d
    return a, b, c, d


def _real(value: float) -> str:
    """Write a double exactly. QASM 2 wants a decimal point in every number that has an exponent."""
    text = repr(value)
    return text if "." in text else text.replace("e", ".0e")


def _statement(step: Step) -> str:
    """Return a step as `cx` or as `u3`. The latter is Rz(phi) Ry(theta) Rz(lambda), up to a phase."""
    if step.control:
        control_wire, _ = step.control
        return f"cx q[{control_wire}],q[{step.wire}];\n"

    a, b, c, d = _product(step.factors)
    # With the determinant 1, the lower row is exp(i (phi - lambda) / 2) sin and exp(i (phi + lambda) / 2) cos.
    root_of_determinant = cmath.sqrt(a * d - b * c)
    half_difference = cmath.phase(c / root_of_determinant)
    half_sum = cmath.phase(d / root_of_determinant)
    theta = 2 * math.atan2(abs(c), abs(d))
    angles = (theta, half_sum + half_difference, half_sum - half_difference)
    return f"u3({','.join(map(_real, angles))}) q[{step.wire}];\n"


def qasm_pieces(pieces: Iterable[Lowering], header: str) -> Iterator[str]:
    """Yield the text of a circuit that comes in pieces, of which the first has all the wires."""
    later_pieces = iter(pieces)
    first = next(later_pieces)
    yield f'// {header}\n\nOPENQASM 2.0;\ninclude "qelib1.inc";\n\nqreg q[{first.wires}];\n\n'
    idle_wires = set(range(first.wires))
    for piece in itertools.chain([first], later_pieces):
        if idle_wires:
            idle_wires -= {step.wire for step in piece.steps}
        yield "".join(map(_statement, piece.steps))
    yield "".join(f"id q[{wire}];\n" for wire in sorted(idle_wires))  # Cirq would drop a qubit without a gate
