"""Which Bethe state is a given vector or matrix product? Start with `identify.py`.

- `readings.py`: the state's energy and variance, in the basis as given and in the usual other ones.
- `candidates.py`: the lists of solutions that its spin and momentum select.
- `by_overlap.py`: the decision among them by the fidelity.
- `by_charges.py`: the decision by the conserved charges alone, where the states are too large for an overlap.
- `match.py`: what those two share: the verdicts, and the window of energies.
- `result.py`: the result, `Identification`.
"""
