"""The Bethe equations of any table of factors (models/factors.py): their values, Jacobians and solutions nearby.

A *table* lists the factors of a root's equation, one *row* for each kind. On the XXX ring of n sites it has two: the
sites' ((u_j + is) / (u_j - is))^n, and the scattering (u_j - u_l - i) / (u_j - u_l + i) off each other root, which is
then called the *partner*. Throughout, delta = cos g and sh(x) = sinh(g x) / sin g, which is x at delta = 1.

The hard case is a *tight string*: roots that differ by i up to a tiny deviation, the *gap*. A factor is then nearly 0,
and computing it from the roots loses as many digits as the gap has leading zeros. We say that it *cancels* them.

Start with precise.py, whose `Equations` most of the solver uses. The equations are evaluated in three ways, which are
the first three groups below. Each says why it is needed, and tests/equations/test_evaluators.py compares them.

In multiple precision (python-flint's `acb`, called "flint's numbers"), with the denominators cleared:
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
Refining approximate roots to the digits that are asked for:
    digits.py        how many digits to work with
    newton.py        Newton's method, in doubles and in flint; clusters.py extends it to equal roots
    chord.py         the chord method, for roots that have converged in doubles
    findroot.py      `mpmath.findroot`, for a single solution with few roots
"""
