"""What the tests of the sums share."""

import pytest

from bethevqe.structure_factor import diagonalised as by_momentum
from bethevqe.structure_factor import dynamics as structure_factor


@pytest.fixture
def scan_alone(monkeypatch):
    monkeypatch.setattr(structure_factor, "_SHORT_LIST", 0)
    monkeypatch.setattr(by_momentum, "MAX_DIMENSION", 0)
