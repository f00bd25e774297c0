"""The VQE of another ansatz than the Bethe state: a circuit whose parameters are real angles.

Start with base.py, and then runs.py.

The circuits:

    base.py          `CircuitAnsatz`, which is all that the rest asks of one
    brick_wall.py    layers of conserving gates on neighbours
    user_circuit.py  a user's circuit with symbols
    reading.py       checks such a circuit, and lays it on the chain
    from_qiskit.py   turns Qiskit's circuit into Cirq's
    gate_matrices.py the matrices of its gates, and their derivatives
    adjoint.py       its exact energy and gradient, from the whole state or from light cones

The VQE, in the order in which driver.py takes them:

    problem.py       the options, checked and with their defaults filled in
    starts.py        where the first run starts
    objective.py     the energy as the optimisers see it
    runs.py          the runs, and whether each has converged, judged without the exact answer
    scoring.py       the best run beside the exact answer
    report.py        puts the result together
"""
