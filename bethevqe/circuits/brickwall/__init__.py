"""The brick wall: singlets or a product state, then layers of conserving gates on neighbours, with fitted angles.

Start with wall.py, and then read method.py. docs/methods/brick_wall.md explains the method.

The circuit:
    wall.py         where the gates stand, and the program for some angles
    families.py     the gates as functions of their angles: those that keep the total spin, S^z or a content
    starts.py       the state before the first gate
Its simulation, with gradients:
    simulator.py    the overlap with a state or the energy, and their gradients by the adjoint method
    space.py        what the simulator asks of a way to hold states
    vectors.py      states as amplitudes
    products.py     states as truncated matrix products
    coupling.py     the basis of coupled spins, in which either is far smaller if the gates keep the total spin
The fit to a state:
    method.py       the method `brickwall` of `prepare`: which gates and starts are tried, and for how long
    nearest.py      the starts that overlap most with the state
    growth.py       adds layers until the fidelity is reached
    pruning.py      then takes out the gates that are least missed
    fit.py          fits the angles of one wall
    descent.py      by the BFGS method
"""
