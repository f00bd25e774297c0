"""The solutions of the XXX and XXZ chains.

The solver does not guess roots. Each solution has a *name*, which stands for a state of the chain with SU(2) symmetry.
A fixed *path* deforms equations whose solutions are known into those of the wanted chain, and carries the roots along.
docs/methods/following_a_label.md explains the method. Start reading at route.py, which holds all that the rest of the
package calls to solve a chain, and go on to roots_of_name.py.

The words that these files use, for n sites of spin s with k magnons and delta = cos g:

    XXX ring      the ring with delta = 1 and no twist. Every other chain is "off the XXX ring"
    SU(2) chain   the XXX ring or, for an open chain, the XXX chain with free ends
    name          a configuration of strings, or the label that is equivalent to it
    riggings      a configuration as the code holds it (strings/configurations.py)
    waves         z_j = exp(i p_j). They are the unknowns off the XXX ring. The roots u = ±is have z = infinity and 0
    gap           a small factor of the Bethe equations, such as u_1 - u_2 - i in a string. It is 0 in an exact string
    tracker       the compiled code that follows a path in doubles (`equations/tracking/`)
    table         the Bethe equations at one point of a path, as an array (`equations/table.py`)
    `state`       a `LinkedRoots`, not a quantum state: the roots in doubles, log(gap) for tight gaps, and their table
    lost          said of a path on which the tracker stalls, or jumps to another solution
    regular       said of a solution at which the Gaudin matrix, the Jacobian of the equations, is invertible
    singular      said of one that holds the exact string from +is to -is
    special       said of one off the XXX ring at which the equations read 0 = 0. It is defined as a limit
    shift         a small change of delta, the twist and the fields, at which a special solution is regular
    flipped       said of the chain with all spins reversed. Its sector 2 s n - k has the levels of the sector k
    staggered     said of the chain with every other spin turned by pi about z. It has -delta, and serves delta <= -1
    places        digits after the decimal point. `decades(x)` is log10 |x|

The files:

    route.py          `XXZRoute`: one solution, the lowest ones, or the list of a sector
    route_names.py    the phrases that say how a solution was reached

    Names:
    strings/          configurations, and the equations of their strings' centres
    labels/           labels, and the paths that they stand for
    name_rules.py     which names a sector has, and the momentum of each
    counting.py       how many solutions have a momentum, as a check on a list

    From a name to its roots:
    starts.py         the roots that need no path; sea.py has those of a ring's ground state
    doubles.py        a solution of the XXX ring from doubles alone, if no more digits are asked for
    rough_roots.py    follows a name's path in doubles
    roots_of_name.py  refines the path's end to a checked solution, and tries again if the path is lost
    ends/             the end of a path off the XXX ring, regular or special
    transfer/         follows the transfer matrix's eigenvalue where the roots cannot be followed
    special.py        the check of a special solution

    From roots to a solution and its name:
    given_roots.py    a user's rough roots
    refine.py         Newton's method from them
    name_of_roots.py  finds the name, mostly by running the path backwards
    branch.py         `follow`, which carries a solution to other couplings

    The lowest solutions:
    lowest/           the search among the names
    exact_levels.py   the lowest levels by Lanczos, to prove that the search has missed none

    For states and observables:
    stand_ins.py      Lax operators that give a solution's state, also where its own roots give none
    regularise.py     the roots of those operators on the XXX ring, from the equations of real_baxter.py
    perturbed.py      a solution at slightly shifted couplings, or with all spins flipped

Modules that import numba or SciPy are imported inside functions, so that a solve that needs no path starts quickly.
"""
