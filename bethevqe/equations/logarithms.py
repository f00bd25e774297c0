"""The logarithmic Bethe equations and their Jacobian in plain NumPy, for roots without tight strings.

This evaluator stays apart from the compiled one of gaudin.py because it needs no numba, whose import alone would
outlast a short command, and because it takes nested equations and the unknowns z. It stays apart from the one in flint
because k^2 factors are a few array operations here, and k^2 Python calls there.
"""

import bisect
from collections.abc import Sequence

import numpy as np

from bethevqe.equations.forms import LEFT, Form


def without_whole_turns(log_ratios: np.ndarray) -> np.ndarray:
    """Return complex logarithms on their principal branch: each less the nearest multiple of 2 pi i.

    Kernels cannot call this function. They have their own, for one number, in elementary.py.
    """
    return log_ratios - 2j * np.pi * np.rint(log_ratios.imag / (2 * np.pi))


def logarithmic_equations(
    forms: Sequence[Form], phases: np.ndarray, root_levels: Sequence[int], x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return log(left_j / right_j) modulo 2 pi i, and its derivatives by the unknowns x.

    The `forms` are rounded to doubles, and `phases` holds exp(i twist) for each level of roots.
    """
    count = len(x)
    defects = -np.log(phases)[np.array(root_levels, dtype=int) - 1]
    diagonal = np.zeros(count, dtype=complex)
    jacobian = np.zeros((count, count), dtype=complex)
    ratios = np.ones((count, count), dtype=complex)  # [j, l]: all factors of a pair, which then take one logarithm
    for form in forms:
        exponent = form.power if form.side == LEFT else -form.power
        members, partners = _roots_of(form, root_levels)
        if not form.has_partner:
            factors = form.at(x[members], 0)
            defects[members] += exponent * np.log(factors)
            diagonal[members] += exponent * form.own / factors
            continue

        factors = form.at(x[members, None], x[partners])
        same_roots = members == partners  # then the diagonal is left out, since no root is its own partner
        if same_roots:
            np.fill_diagonal(factors, 1)
        reciprocals = 1 / factors
        ratio = factors if form.side == LEFT else reciprocals
        ratios[members, partners] *= ratio if form.power == 1 else ratio**form.power
        if same_roots:
            np.fill_diagonal(reciprocals, 0)
        jacobian[members, partners] += reciprocals * (exponent * (form.other + form.both * x[members]))[:, None]
        diagonal[members] += exponent * (reciprocals @ (form.own + form.both * x[partners]))

    np.fill_diagonal(jacobian, diagonal)
    defects += np.log(np.abs(ratios)).sum(axis=1) + 1j * np.angle(ratios).sum(axis=1)
    return without_whole_turns(defects), jacobian


def _roots_of(form: Form, root_levels: Sequence[int]) -> tuple[slice, slice]:
    """Return the roots whose equations have a form, and their partners in it. The roots are listed level by level."""
    if form.root_levels is None:
        return slice(None), slice(None)
    members, partners = (
        slice(bisect.bisect_left(root_levels, level), bisect.bisect_right(root_levels, level))
        for level in form.root_levels
    )
    return members, partners
