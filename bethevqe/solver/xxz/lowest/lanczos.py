from bethevqe.solver.xxz.exact_levels import ExactLevels as Levels  # noqa: F401  # TEMPORARY ALIAS
from bethevqe.solver.xxz.exact_levels import compared_levels  # noqa: F401  # TEMPORARY ALIAS
