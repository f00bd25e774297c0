"""Placing, compiling and running circuits on qubit devices, through Cirq or Qiskit."""
