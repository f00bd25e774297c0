"""What is measured in a state: correlations, entanglement, norms, overlaps and form factors."""
