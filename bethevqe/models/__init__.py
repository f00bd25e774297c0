"""The models, as data: each one's Hamiltonian, Bethe equations and energy. Start reading at base.py.

base.py              `Chain`, the contract that every model keeps
capabilities.py      the optional structures that shared code may ask a model for
factors.py           the Bethe equations as a table
couplings.py         a chain's couplings in multiple precision, and the formulas that hold them
registry.py          the models by name
hamiltonian.py       any model's H as a sparse matrix, and its diagonalisation
former_names.py      attributes of released chains that have moved

xxz.py               the XXZ and XXX chains, with their bond in xxz_terms.py and their Lax operator in xxz_lax.py
ring.py              the base of the other models, and of a new one
sun.py               the SU(N) ring
izergin_korepin.py   the Izergin-Korepin ring
"""
