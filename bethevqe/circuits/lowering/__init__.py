"""From a preparation to gates on one or two wires, on qudits or qubits; and circuits and operators for other tools.

Start with `decompose` in decomposition.py.

| file | job |
| --- | --- |
| encodings.py | how a digit is written on wires, and what a Gray gate is on those |
| synthesis.py | gates with many controls, from gates with one control and a stack of ancillas |
| gate_by_gate.py | lowers each Gray gate in turn |
| multiplexed.py | lowers the state as a whole, by multiplexed rotations |
| two_site.py | lowers and counts a circuit of two-site gates |
| two_qubit_gates.py, two_qudit_gates.py, diagonal_gates.py | one such gate: of spin 1/2, of any other, and its phases |
| neighbours.py | puts a lowered circuit's CNOTs between neighbours |
| decomposition.py | `decompose` and `resources`: the Cirq circuit of each lowering, and its counts |
| choice.py | the method, encoding and lowering with the fewest CNOTs |
| fitting.py, fit_overlap.py | an approximate circuit on a line of qubits, and the kernels of its fit |
| export.py, qasm.py | Cirq JSON, OpenQASM and drawings |
| paulis.py, pauli_sums.py | operators as Pauli strings on the same qubits, and those for Cirq and Qiskit |
"""
