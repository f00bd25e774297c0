"""The Hilbert space of a chain: spins, sectors, bonds, operators on them, and diagonalisation.

A site has the d = 2s + 1 states m = 0..2s, and a basis state is a *ditstring* of those digits. Start with sector.py.

The basis:
    spin.py            the operators of one and of two sites
    ranking.py         counting, listing and numbering the ditstrings of one digit sum
    sector.py          `Sector`, which is those ditstrings, and the refusals of what does not fit in memory
    contents.py        `ContentSector`, in which the number of each digit is fixed too
    transpositions.py  kernels on the ditstrings of one content
    orbits.py          the orbits of ditstrings under translation
Operators:
    bonds.py           a Hamiltonian as a sum of matrices on two neighbours, and on any few sites
    operator_text.py   the grammar of a user's operator, for `--expect` and `--add`
    added_terms.py     the terms of `--add` as matrices, and their checks
    exact.py           that sum as a sparse matrix, and its lowest eigenvalues
    lanczos.py         the two lowest levels of an operator, more quickly, without their vectors
    operators.py       H, S^+ and S^-, as the rest of the package applies them
    two_site.py        any matrix on two sites, such as a gate, applied to a vector
    halves.py          a sector cut in the middle of the chain
    split.py           an operator as products on those halves, with tables of sqrt(D) entries
    sparse.py          operators on a content, as sparse matrices
    dmrg/              truncated matrix products in mixed canonical form, and the DMRG
    sweeps/            the entries of the monodromy matrix, which make Bethe vectors
"""
