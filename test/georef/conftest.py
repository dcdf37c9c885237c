import pytest
from town import drifted_town


@pytest.fixture(scope="package")
def small():
    return drifted_town(seed=11, long=70, short=40, drift=1.5)
