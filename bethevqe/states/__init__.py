"""States of a chain: Bethe states, the paper's other examples, and the user's own. Start reading at base.py.

The words and letters of this package:
n, s, d           the number of sites, their spin, and the d = 2s + 1 levels of a site
digit, ditstring  the digit m = s - S^z of a site counts its magnons; a ditstring m_1 ... m_n is a basis state
sector, k, D      the D ditstrings with the digit sum k. A Bethe state of k roots lies in that sector
lowering          applying the total S^-, which adds a magnon
off shell         of roots that need not solve the Bethe equations
string, gap       roots that lie nearly i apart form a string, and u_upper - u_lower - i is a gap of it
tight string      one whose gaps are so small that the product of its B operators cancels many digits
residual          the norm |(H - E) psi|

What a state is:
base.py           `SectorState`, the methods that every state answers
state.py          `State`, a vector of amplitudes. mps/matrix_product.py has the other kind, `MatrixProduct`
choice.py         the one place that chooses between the two, with its thresholds
tolerances.py     the tolerances that several files share

From roots to a state:
bethe.py          `bethe_state` and `matrix_product`
request.py        reads their arguments, checks the memory, and lowers the state
reference.py      the DMRG's state in its place, where the exact one does not fit
builder.py        `StateBuilder`, which a model declares; builders/ has one for each kind of model
vectors/, mps/    the B operators on amplitudes, and on matrix products
waves.py          the same state as a sum of plane waves, for tight strings and long chains

Other states:
named.py          the AKLT and Dicke states, in either form, with their own Hamiltonians
reading/          a user's state, from a file or another library

What is computed from states:
elements.py       expectation values, overlaps and matrix elements
operators.py      their operators, from a matrix or from text
correlations.py   the tables of two-point functions
symmetries.py     a state's momentum, and the top of its SU(N) multiplet
transfer_matrix.py   the transfer matrix as an operator on a sector
multiplets.py     the descendants of a Bethe state
"""
