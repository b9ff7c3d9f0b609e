import pytest

import rrdpo
from support.people import OPTIONS, Clinic


@pytest.fixture(scope="package")
def fitted():
    """A clinic, and the problem fitted to its history. Neither may be changed."""
    clinic = Clinic()
    return clinic, rrdpo.fit(clinic.history, budget=200, horizon=6, **OPTIONS)
