"""The solutions of the XXX and XXZ chains.

Each solution has a *name*: a configuration of strings on the SU(2) chain or, equivalently, a label. A fixed path leads
from the name to the roots. Start reading at route.py, which answers the shared solver, and go on to roots_of_name.py.
docs/methods/following_a_label.md explains the method.

    route.py          `XXZRoute`: one solution, the lowest ones, and the starts of a list
    route_names.py    the phrases that say how a solution was reached

    Names:
    strings/          configurations, and the equations of their strings' centres
    labels/           labels, and the paths that they stand for
    name_rules.py     which names a sector has, and the momentum of each
    counting.py       how many solutions have a momentum, as a check on a list

    From a name to its roots:
    starts.py         the roots that need no path
    rough_roots.py    follows a name's path in doubles
    roots_of_name.py  takes it to a checked solution, and tries again if it is lost
    ends/             the end of a path off the XXX ring, regular or special
    transfer/         the transfer matrix's eigenvalue, for where the roots fail
    special.py        the check of a special solution

    From roots to a solution and its name:
    given_roots.py    a user's rough roots
    refine.py         Newton's method from them
    name_of_roots.py  finds the name, mostly by running the path backwards
    branch.py         `follow`, which carries a solution to other couplings

    The lowest solutions:
    lowest/           the search among the names
    exact_levels.py   the levels by Lanczos, which prove its result

    For states and observables:
    stand_ins.py      Lax operators that give a solution's state, also where its own roots give none
    regularise.py     the roots behind those on the XXX ring, by the equations of real_baxter.py
    perturbed.py      a solution at slightly shifted couplings, or with all spins flipped

Modules that bring numba or SciPy are imported where they are used, so that a route without a path starts quickly.
"""
