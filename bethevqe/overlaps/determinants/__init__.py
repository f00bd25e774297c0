"""The determinants of the XXX and XXZ chains, in multiple precision. Start with `formulas.py`.

- `formulas.py`: the formulas as they are printed, for roots at one precision.
- `evaluation.py`: a formula at solutions: the precision that it needs, and its limit where it is 0 / 0.
- `two_solutions.py`: the fidelity and the form factors between two solutions, with the selection rules.
- `neel.py`: the overlap of a solution with the Néel state.

Where none applies they raise `NoFormula`, and the caller turns to the states.
"""
