"""XXZ, twisted and open chains, whose solutions come from the eigenvalues of the transfer matrix."""
