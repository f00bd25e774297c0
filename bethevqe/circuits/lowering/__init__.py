"""Decomposition into elementary gates on qudits or qubits, and export."""
