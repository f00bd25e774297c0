"""Solutions of the Bethe equations, for any model. Start reading at select.py, and then route.py.

select.py           `solve`: one solution, by any selector
spectrum.py         `solve_all`: the solutions of a sector
low_spectrum.py     `levels`: the lowest levels over all sectors
route.py            what these ask of a model
listing.py          the loop that makes a list, with checkpoint.py and limits.py

checks.py           the check that makes a `Solution` of converged roots
solution.py         that class; solution_lists.py and level_list.py have the other results
written_roots.py    from the unknowns to the roots and momenta that a solution holds, as decimals.py rounds them
algebra.py          a solution's Q, its eigenvalue of the transfer matrix, and its charges
comparing.py        the order and the identity of solutions; matching.py has distances between sets of roots
conventions.py      a user's roots, in any convention; hints.py guesses which
configuration.py, root_table.py, sector_notes.py    text for the user

xxz/, sun/, izergin_korepin/    one route each. The last two, and a new model's, build on starts.py
"""
