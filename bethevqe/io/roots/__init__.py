"""Read Bethe roots from a file, an option's text or a Python sequence, with every digit that they have.

Start at `exact_roots` in sources.py. Each file calls only those below it:

    levels.py       The nested roots of SU(N), which may come as one list for each level.
    sources.py      Any source: a file, a text, a sequence or a result. Settles notations that have two meanings.
    text.py         Drops a text's titles, and decides whether the rest is a list or a table.
    lists.py        Printed lists and dictionaries, and our own JSON.
    columns.py      Finds the columns of a table that hold the roots.
    names.py        What a name such as `Re u`, `2 lambda` or `p (deg)` says of its numbers.
    model.py        What a file says of the chain that its roots belong to.

Nothing here knows a chain. solver/conventions.py turns the numbers that were read into its roots u.
"""

from bethevqe.io.roots.levels import roots_by_level
from bethevqe.io.roots.model import stated_model
from bethevqe.io.roots.sources import exact_roots, named_convention, to_doubles, to_mpmath

__all__ = ["exact_roots", "named_convention", "roots_by_level", "stated_model", "to_doubles", "to_mpmath"]
