import pytest

from bethevqe.execution.devices.choose import qubit_backend


@pytest.fixture
def watched(monkeypatch):
    """Return the list to which a model's circuits are added as it is sent them."""

    def watch(name):
        backend, sent = qubit_backend(name), []
        run = backend.run
        monkeypatch.setattr(backend, "run", lambda circuits, *more: sent.extend(circuits) or run(circuits, *more))
        return sent

    return watch
