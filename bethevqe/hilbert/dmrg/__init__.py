"""Truncated matrix products that conserve the digit sum, and the density-matrix renormalisation group (DMRG).

The solver bounds a lowest level with them, and `states` builds reference states and simulates gates. They use NumPy
alone, which spares a short command the import of numba. Start reading at mixed_form.py.

block           the sites from one end of the chain up to a cut, of which only some states are kept
free site       the site just past a block's cut. The two free sites are neighbours, and keep all their d states
enlarged block  a block with its free site
q, m            the magnons in a block, and the digit of a site

layout.py       where the amplitudes of two enlarged blocks lie in one vector, and a matrix on the free sites
mixed_form.py   a state in that basis, and the step that truncates it and moves the free sites on
operators.py    H in that basis, with the bond that closes a ring
sweeps.py       the DMRG, and the ditstrings that it starts from
"""
