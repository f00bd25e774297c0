"""The vector B(u_1) ... B(u_k)|0> of a Lax operator. ../builders/lax.py chooses among three ways to it.

    bethe_vector.py     in doubles, by tiled sweeps, with derivatives. It is the usual way, and the place to start
    precise_vector.py   in multiple precision, for the tight strings of a solution
    ../waves.py         as a sum of plane waves, for the tight strings that a VQE meets in each step

Each file says why it cannot be replaced by the other two.
"""
