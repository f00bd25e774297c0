"""The lowest solutions of a sector, without its full list.

A solution is named by a configuration of strings on the SU(2) chain (strings/configurations.py). A fixed path in the
couplings leads from there to the solution at the chain's own anisotropy, twist and fields. So finding the lowest
solution means guessing its name, following that path, and checking the guess. Start reading at sector.py.

    sector.py       runs the search, checks its result, and widens it after a miss
    known.py        the sectors that need no search
    search.py       decides which configurations are followed, and when to stop
    landscape.py    keeps the energies that they have reached, and descends among them

    Where the guesses come from:
    estimates.py    a configuration's energy as exact strings on the SU(2) chain
    candidates.py   the configurations in the order of that energy
    moves.py        the neighbours of a configuration
    growth.py       in strong boundary fields, the low configurations of shorter chains
    dilution.py     in such fields far from S^z = 0, the low states of a denser chain

    The checks:
    proof.py        the comparison with the levels of Lanczos, for sectors that are small enough
    ceiling.py      elsewhere, an energy that the lowest level cannot lie above. It is the least of these:
    bounds.py       upper bounds on the lowest level, from the chain without fields or twist
    trial_state.py  a tighter upper bound in strong boundary fields, from a small matrix product state
"""
