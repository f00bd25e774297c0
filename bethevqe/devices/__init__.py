"""Qubit devices: placing, compiling and running circuits through Cirq or Qiskit."""
