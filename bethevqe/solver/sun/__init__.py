"""The route of the SU(N) ring: each solution from its word, and real roots from their quantum numbers."""
