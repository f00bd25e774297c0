"""Figures of results. They are drawn without pyplot, so they need no display. Start at figures.py.

    figures.py       `plot`, and the table that gives each kind of result its drawing
    style.py         colours, panels, legends and saving, which all figures share
    solutions.py     one solution, and a branch of solutions along a coupling
    lists.py         a list of solutions
    levels.py        the lowest levels of a chain
    observables.py   profiles, correlations and entropy
    dynamics.py      a dynamical structure factor
    thermodynamics.py  the infinite chain against the temperature or the field
    variational.py   a VQE run
    landscape.py     the energy of an ansatz over one root
    sweeps.py        a study's results against one of its options

`plot` does not serve this one:

    circuits.py      a circuit's diagram

Sizes of figures are in inches. Bare numbers in a call of matplotlib are matters of looks, and nothing rests on them.
"""
