"""The scan: a search for the few states that carry most of a sum rule, in doubles.

Start with `search.py`. The other files, in the order in which a state passes through them:

- `contents.py`: the kinds of string, and the ways to add, remove or move a root.
- `takahashi.py`: the Bethe-Takahashi equations of one content, as arrays.
- `families.py`: the quantum numbers of the states of one content, and the neighbours of a state.
- `periods.py`: one name for each state where delta > 1, and the centres are periodic.
- `solving.py`: the choice between solving a state in place and continuing it in delta.
- `centres.py`: from quantum numbers to the centres of the strings (compiled).
- `kernels.py`: from the centres to the Bethe roots, for many states in turn (compiled).
- `continued.py`: beside free fermions, from the roots at another delta to the chain's own.
- `weights.py`: from the roots to a line's momentum, energy and weight, with their checks (compiled).
- `form_factors.py`: the determinant itself (compiled).
- `distinct.py`: the lines found so far, each state once.
- `checkpoint.py`: the file from which a scan goes on.

docs/methods/form_factor_sums.md explains the method.
"""
