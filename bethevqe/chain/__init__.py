"""Spins, sectors, operators on a sector, and diagonalisation. No model."""
