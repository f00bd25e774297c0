"""Place, compile and run circuits on qubit devices, through Cirq or Qiskit.

Start with `base.py`, whose `QubitBackend` is all that the rest of the package sees of a device.

    choose.py            the back end that the arguments `device` and `backend` stand for
    prospects.py         whether a placed circuit keeps a signal, and can be simulated
    lines.py             the best line or ring of qubits, for a circuit of that shape

    cirq_backend.py      any Cirq sampler
    calibration.py       the errors of its gates, from a calibration in Google's form
    placement.py         the choice of its qubits and routes, for any other shape
    cz_layers.py         a quick compiler for lines, and the pieces in which a wide circuit is folded
    qiskit_backend.py    any Qiskit back end, through Qiskit's transpiler
    qiskit_providers.py  what differs between IBM's machines, Aer and the other providers

    offline.py           the models that have a name, such as "qsim" or "ibm:fake_kingston"
    simulation.py        whether a model runs a circuit on its whole state, or by trajectories
    model_sampler.py     the sampler that does either, behind the models on Cirq's side
    density.py           its density matrix
    aer.py               the same two ways behind the models of IBM's machines

    files.py             the device "files:FOLDER", whose circuits the user runs by hand
    counts_file.py       reading their counts
    counts_check.py      whether those can be a circuit's own

Qiskit and Google's packages are optional. They are imported only once a device asks for them.
"""
