from bethevqe.solver.xxz.roots_of_name import Solver  # noqa: F401  # TEMPORARY ALIAS
from bethevqe.solver.xxz.starts import require_trackable  # noqa: F401  # TEMPORARY ALIAS
