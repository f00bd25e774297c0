"""States as matrix products that conserve the digit sum. Start reading at blocks.py, which defines their layout.

blocks.py           the blocks, and their canonical forms
transfer.py         overlaps and expectation values
links.py            a sum of local terms as a matrix product operator
mpo.py              H and the total spin, applied to a matrix product
spin_squared.py     the residual of the total S^2, for bonds of hundreds of blocks as Dicke states have
dense.py            the blocks as plain arrays, and back
matrix_product.py   the public class `MatrixProduct`
mixed.py            the blocks in the mixed canonical form of hilbert/dmrg/, and back
evolution.py        two-site gates on a matrix product, with truncation
wave_mps.py         a Bethe state from its plane waves, in doubles: the usual way
lax_mps.py          a ring's Bethe state from its Lax operators, which also holds repeated roots
lowest.py           the lowest state of a sector by the DMRG, past ten roots, with a bound on its error
low_levels.py       the exact levels that give that bound
doublets.py         the symmetry that tells two equal lowest levels apart
networks.py         the states of TeNPy and quimb as plain arrays
"""
