import pytest
from forecasts import submit


@pytest.fixture
def hub(hub):
    return submit(hub)
