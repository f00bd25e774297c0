"""The route of the Izergin-Korepin ring: each solution from its eigenvector, by Baxter's equation.

Start with route.py.

    route.py              what the solver asks for, and the sea of real roots for long rings
    eigenvector_roots.py  this model's Baxter equation, and the precision at which an eigenvector gives its roots
    baxter.py             solving such an equation for the zeros of Q
    momentum_blocks.py    the common eigenvectors of H and the transfer matrix, one momentum at a time
    transfer_rows.py      single rows of the transfer matrix, in doubles and in multiple precision
"""
