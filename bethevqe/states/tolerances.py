"""The tolerances that several files of this package share."""

# An amplitude of a normalised state that counts as zero. It is some fifty times the rounding of a double.
NEGLIGIBLE = 1e-14

# The largest residual |(H - E) psi| of a solution's state, in either form. `bethe_state` promises it.
ACCEPTABLE_RESIDUAL = 1e-9
