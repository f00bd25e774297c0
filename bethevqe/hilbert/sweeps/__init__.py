"""The entries of the monodromy matrix L_1(u) ... L_n(u), applied to a sector's vectors site by site.

With an auxiliary space of two states, in doubles. This is where a VQE spends most of its time:
    lax.py            the form in which a model hands over L
    monodromy.py      `Monodromy`, which holds the tables and the vectors. Start here
    sweep.py          the kernel: how threads share the tiles, and a tile's way through half of the chain
    steps.py          the arithmetic on one tile
    tiles.py          the layout of a vector in memory
The same in flint's numbers, where tight strings cancel more digits than doubles have:
    precise_sweep.py
With a larger auxiliary space, as SU(N) and the Izergin-Korepin model have, in either kind of number:
    carriers.py
"""
