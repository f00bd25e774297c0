"""Norms, overlaps and form factors: from the Bethe roots where a determinant gives them, and else from the states.

Start with `fallback.py`, which has the order in which the ways are tried.

- `overlap.py`: `overlap` and `fidelity`.
- `form_factor.py`: `form_factor`.
- `norm.py`: `log_norm`.
- `determinants/`: the formulas, for the models that have `Capability.DETERMINANTS`.
"""
