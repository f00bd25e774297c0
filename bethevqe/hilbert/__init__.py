"""The Hilbert space of a chain: spins, sectors, bonds, operators on them, and diagonalisation."""
