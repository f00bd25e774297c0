"""The variational quantum eigensolver whose parameters are the Bethe roots, or the angles of another ansatz.

Start with driver.py, whose docstring follows one `vqe` through the other files.

    driver.py            `vqe`
    search.py            `vqe_all`

From the arguments to a checked problem:

    arguments.py         the arguments as they were given
    problem.py           the same with their defaults filled in
    target.py            which state is looked for, and by which objective
    optimiser_choice.py  which optimiser, how many restarts, and what budget
    spending.py          the jobs and shots on a qubit device

The runs:

    restarts.py          where each run starts, when they stop, and which is the best
    starts.py            a random start
    runs.py              one run
    objective.py         the function that the optimiser sees
    shift_rule.py        its matrices from shots
    convergence.py       whether a run has converged, judged without the solver's answer

The result:

    comparison.py        the best run beside the solver's answer
    exact_levels.py      or beside exact diagonalisation, for another Hamiltonian
    report.py            puts the result together
    result.py            `VQEResult`; verdict.py words its verdict, and json_fields.py stores its fields
    search_result.py     `SearchResult`

The folders:

    ansatz/              the circuit as a function of the roots, and the coordinates of tight strings
    circuit_ansatz/      the VQE of a brick wall or a user's circuit
    optimisers/          the linear method, SPSA, SciPy, Optuna and a user's own
    xxz/                 what rests on the strings of the XXZ chain; all else serves every model
"""
