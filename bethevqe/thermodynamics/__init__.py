"""The infinite XXZ chain of any spin, in a field and at any temperature. Start at thermo.py.

    thermo.py      the function `thermo`, which checks a request and computes its points
    ranges.py      reads the fields and temperatures
    result.py      what it returns
    point.py       the quantities at one field and temperature, and the rule by which a grid is refined
    chain.py       the infinite chain: its kernels, and all that is known in closed form

At zero temperature the equations are linear:

    ground.py      the phases, and the quantities in each
    sea.py         the Fermi sea: its root density, dressed charge and dressed energy
    panels.py      quadrature for those

Above it they are the nonlinear equations of the quantum transfer matrix:

    thermal.py     the free energy and its derivatives, from their solution
    newton.py      solves them on finer and finer grids
    equations.py   the equations themselves
    jacobian.py    their linearisation, which is block tridiagonal
    grid.py        a grid that crowds at the Fermi points, and convolutions on it

docs/methods/thermodynamics.md explains both. All files write S = 2s and delta = cos g.
"""
