import numpy as np
import pytest


@pytest.fixture(autouse=True)
def quiet_arithmetic():
    """As in a run."""
    with np.errstate(all="ignore"):
        yield
