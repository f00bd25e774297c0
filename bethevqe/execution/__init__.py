"""Run circuits, and estimate energies from them.

Start with `executor.py`. An `Executor` runs a preparation and returns the wanted quantities with their error bars. The
VQE sees only that, and not which of these it has:

    amplitudes.py     exact values from a sector's amplitudes
    products.py       a sequential circuit as a matrix product, exactly or with shots
    sampling.py       shots or noise on qudits
    shallow.py        the same for a shallow circuit of any length: the energy, by trajectories or light cones
    qubit_device.py   a qubit device, or a model of one

    options.py        the options that say how circuits are run, and their checks
    choose.py         the executor that those options describe
    estimate.py       `estimate`, for a user's circuit or state
    energies.py       the same for all Bethe states of a sector, as `bethevqe energy` asks
    result.py         `Estimate`, their result

    prepare.py           `prepare`, which builds a state's circuit, and checks and counts it
    prepare_choices.py   its options, and what it refuses before it starts
    prepare_target.py    the state that it is asked for, in the form that the method needs
    prepare_exact.py, prepare_approximate.py   its work for each kind of method
    prepared_state.py    `PreparedState`, its result

    simulators/       what gives a circuit's state
    shots/            measurement settings, their statistics, a device's jobs, and error mitigation
    devices/          placing and running circuits through Cirq or Qiskit

A VQE without shots or noise never imports Cirq. So the files that it needs import Cirq only where they meet a circuit.
"""
