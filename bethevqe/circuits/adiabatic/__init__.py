"""The adiabatic circuit: any Bethe state from R-matrices. docs/methods/adiabatic_circuit.md explains the method.

Start with joins.py, and then read method.py.

The circuit:
    coupling.py     its start, in which the sites are coupled one after another
    joins.py        the gates that bring one more site into the chain
    second_leg.py   Trotter steps from the symmetric chain to the wanted one
    symmetry.py     SU(2) and SU(N) in one language
Its way:
    origins.py      which state of the symmetric chain turns into the solution
    sides.py        from which side each site of a ring comes in
    family.py       the shorter chains, and the Bethe states that are passed on them
The search for a fidelity:
    method.py       the method `adiabatic` of `prepare`
    parts.py        a join or the second leg, and the fit of its schedule
    trials.py       simulates one part alone
    tuning.py       the schedules and losses of all parts, at any size
    budget.py       shares the allowed loss among them
"""
