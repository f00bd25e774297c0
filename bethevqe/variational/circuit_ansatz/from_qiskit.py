"""Turn a Qiskit circuit with parameters into a Cirq circuit with symbols. Qubit j stays qubit j."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import cirq
import sympy

from bethevqe.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def _ising(gate: type[cirq.EigenGate]) -> Callable[[sympy.Expr], cirq.Gate]:
    """Return Qiskit's exp(-i t P P / 2) as a function of t."""
    return lambda angle: gate(exponent=angle / sympy.pi, global_shift=-0.5)


# Qiskit rewrites its other gates in these.
_GATES: dict[str, Callable[..., cirq.Gate]] = {
    "rx": cirq.rx,
    "ry": cirq.ry,
    "rz": cirq.rz,
    "rxx": _ising(cirq.XXPowGate),
    "ryy": _ising(cirq.YYPowGate),
    "rzz": _ising(cirq.ZZPowGate),
    "h": lambda: cirq.H,
    "x": lambda: cirq.X,
    "cx": lambda: cirq.CNOT,
    "cz": lambda: cirq.CZ,
}
_WITHOUT_EFFECT = ("barrier", "delay")


def _expression(value: object) -> sympy.Expr | float:
    if getattr(value, "parameters", None):
        expression = value.sympify()  # type: ignore[attr-defined]
        return expression.subs({symbol: sympy.Symbol(symbol.name) for symbol in expression.free_symbols})
    return float(value)  # type: ignore[arg-type]


def cirq_circuit(circuit: "QuantumCircuit") -> tuple[cirq.Circuit, list[str]]:
    """Return the same circuit up to a phase, and its symbols in the order of Qiskit's `parameters`."""
    from qiskit import transpile
    from qiskit.circuit import Parameter
    from qiskit.exceptions import QiskitError

    # A name such as θ[0] is not that of a plain symbol.
    symbols = [f"angle_{index}" for index in range(circuit.num_parameters)]
    renamed = circuit.assign_parameters([Parameter(name) for name in symbols])
    try:
        plain = transpile(renamed, basis_gates=list(_GATES), optimization_level=0)
    except QiskitError as error:
        raise InputError(f"the ansatz must hold gates alone, and Qiskit cannot rewrite it in those: {error}") from None

    qubits = cirq.LineQubit.range(plain.num_qubits)
    operations = [cirq.I.on(qubit) for qubit in qubits]
    for instruction in plain.data:
        name = instruction.operation.name
        if name in _WITHOUT_EFFECT:
            continue
        if name not in _GATES:
            raise InputError(f"the ansatz must hold gates alone, and this one has a {name}; the VQE measures by itself")
        gate = _GATES[name](*map(_expression, instruction.operation.params))
        operations.append(gate.on(*(qubits[plain.find_bit(qubit).index] for qubit in instruction.qubits)))
    return cirq.Circuit(operations), symbols
