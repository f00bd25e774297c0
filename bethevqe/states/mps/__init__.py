"""States as matrix products that conserve the digit sum. Start reading at blocks.py, which defines their layout.

blocks.py           the blocks, and their canonical forms
transfer.py         overlaps and expectation values
links.py            a sum of local terms as a matrix product operator
mpo.py              H and the total spin, applied to a matrix product
dense.py            the blocks as plain arrays, and back
matrix_product.py   the public class `MatrixProduct`
mixed.py            the blocks in the mixed canonical form of hilbert/dmrg/, and back
evolution.py        two-site gates on a matrix product, with truncation
wave_mps.py         a Bethe state from its plane waves, in doubles: the usual way
lax_mps.py          a ring's Bethe state from its Lax operators, which also holds repeated roots
networks.py         the states of TeNPy and quimb as plain arrays
"""
