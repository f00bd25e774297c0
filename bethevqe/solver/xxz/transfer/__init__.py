"""Solutions as eigenvalues T(u) of the transfer matrix, which stay smooth where the roots do not.

Roots can meet, run to infinity or form exact strings, and the tracker of `equations/` then loses them. T(u) has
equations of its own, in which none of that is special. They are solved in multiple precision and cost n^3 operations a
step, so they serve only where the roots fail. Start reading at polynomials.py.

    polynomials.py   Baxter's equation, which leads from the roots to T and back
    system.py        the equations for T alone, and Newton's method on them
    continuation.py  follows T as a parameter changes
    nearby.py        the couplings near a special point at which all solutions are regular, and T there
    limits.py        takes T from there to the special point
    paths.py         follows T along a name's whole path, if its roots are lost
    eigenvectors.py  takes T from an eigenvector of H, if that fails too
"""
