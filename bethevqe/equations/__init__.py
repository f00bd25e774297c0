"""The Bethe equations of any table of factors (models/factors.py): their values, Jacobians and solutions nearby.

Start with precise.py, whose `Equations` most of the solver uses. There are three evaluators, and each says why it stays
apart. tests/equations/test_evaluators.py compares them.

In flint's numbers, with the denominators cleared:
    forms.py         each row of the table as two polynomials, linear in each root
    precise.py       `Equations`: both sides, and their Jacobian
    cancellation.py  how nearly a factor vanishes, which decides the digits that the work takes
In NumPy's doubles, without numba:
    logarithms.py    the logarithmic equations and their Jacobian
    strings.py       finding strings among roots, and guessing those of the ground state
Compiled, in doubles, for strings of any tightness:
    table.py         the table as one array
    elementary.py    quick complex arithmetic
    shapes.py        each row as sh(x + zeta) / sh(x - zeta)
    gaps.py          roots whose unknown is the logarithm of a small gap
    gaudin.py        the logarithmic equations and the Gaudin matrix
    tracking/        homotopy continuation with those
From rough roots to their digits:
    digits.py        how many digits to work with
    newton.py        Newton's method, in doubles and in flint; clusters.py extends it to equal roots
    chord.py         the chord method, for roots that have converged in doubles
    findroot.py      `mpmath.findroot`, for the few roots of a single solution
"""
