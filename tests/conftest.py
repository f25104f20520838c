import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A developer's own settings must not reach the commands under test.
for name in [name for name in os.environ if name.startswith("HONEYWING_")]:
    del os.environ[name]


@pytest.fixture
def fleet(tmp_path):
    """See tests/fleet.py."""
    from honeywing.lab.processes import local_fleet

    with local_fleet(tmp_path) as running:
        yield running
