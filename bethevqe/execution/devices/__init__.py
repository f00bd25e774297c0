"""Place, compile and run circuits on qubit devices, through Cirq or Qiskit.

Start with `base.py`, whose `QubitBackend` is all that the rest of the package sees of a device.

    choose.py            the back end that the arguments `device` and `backend` stand for
    offline.py           the models that have a name, such as "qsim" or "ibm:fake_kingston"
    cirq_backend.py      any Cirq sampler
    calibration.py       the errors of its gates, from a calibration in Google's form
    placement.py         the choice of its qubits and routes
    density.py           the sampler behind the noisy models on Cirq's side
    qiskit_backend.py    any Qiskit back end, through Qiskit's transpiler
    qiskit_providers.py  what differs between IBM's machines, Aer and the other providers
    aer.py               the simulation behind the models of IBM's machines

Qiskit and Google's packages are optional. They are imported only once a device asks for them.
"""
