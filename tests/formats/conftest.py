from contextlib import closing

import pytest

from honeywing.station.state import open_station


@pytest.fixture
def state(tmp_path):
    return tmp_path / "station"


@pytest.fixture
def store(state):
    with closing(open_station(state, create=True)) as store:
        yield store
