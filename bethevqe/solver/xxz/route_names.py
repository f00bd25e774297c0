"""The phrases that `Solution.route` holds on an XXX or XXZ chain. docs/solver.md lists them for users.

A route says where the roots came from. Whether they are a limit in the end is told by `Solution.special`.
"""

# Newton's method alone.
REAL_ROOTS = "real roots"  # on the logarithmic equations, from quantum numbers
EXACT_STRINGS = "exact strings"  # from the strings of a ring's ground state, placed by their density
GIVEN_ROOTS = "given roots"  # from a user's roots

# A path of the roots, by where it starts.
PATH_OF_THE_LABEL = "path of the label"  # with one site, to which the others are joined
PATH_FROM_REAL_ROOTS = "path from real roots"  # with all sites, on the SU(2) chain
PATH_FROM_EXACT_STRINGS = "path from exact strings"  # likewise
PATH_FROM_A_SOLUTION = "path from a solution"  # at the couplings before, in `follow`

# Without a path of its own.
MIRROR_IMAGE = "mirror image"  # the roots -u of another solution of the XXX ring
CHECKPOINT = "checkpoint"  # stored in a file that does not say how it was reached

# The fallbacks.
TRANSFER_MATRIX = "transfer matrix"  # the path of its eigenvalue, since that of the roots was lost
DIAGONALISATION = "diagonalisation"  # an eigenvector of H, since every path was lost

# The route of a path that starts where one of the first would have ended on the SU(2) chain.
PATH_FROM = {REAL_ROOTS: PATH_FROM_REAL_ROOTS, EXACT_STRINGS: PATH_FROM_EXACT_STRINGS}
