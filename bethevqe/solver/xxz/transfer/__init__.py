"""Solutions as eigenvalues of the transfer matrix, which stay smooth where the roots do not."""
