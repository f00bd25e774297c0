"""The route of the SU(N) ring: each solution from its word, and real roots from their quantum numbers.

Start with route.py.

    route.py         what the solver asks for, and which way is tried first
    words.py         the words that name solutions: listing them, checking one, and that of the ground state
    word_roots.py    from a word to its roots, and to the state of a singular solution
    wronskian.py     the quantum Wronskian condition, and the path of a word in doubles
    close_twists.py  the same condition in multiple precision, for twists that nearly meet
    casoratian.py    the determinant of that condition in multiple precision, and the roots as its zeros
    real_roots.py    quantum numbers, their real roots, and the seas that may be the ground state
"""
