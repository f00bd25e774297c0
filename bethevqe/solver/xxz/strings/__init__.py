"""Configurations of strings on the SU(2) chain, and the equations for their real centres.

Nothing here needs numba, so a short command that stays in these files starts quickly. Start with configurations.py.

    configurations.py  which configurations there are, their momenta and their mirror images
    parsing.py         reads a user's configuration or quantum numbers
    takahashi.py       the Bethe-Takahashi equations, which estimate any configuration's roots and energy
    real_roots.py      the logarithmic Bethe equations of spin 1/2, which are exact for real momenta on any chain
"""
