"""Circuits in fewer kinds of gates, on qudits or qubits, and in the formats of other tools."""
