import os

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A developer's own settings must not reach the commands under test.
for name in [name for name in os.environ if name.startswith("HONEYWING_")]:
    del os.environ[name]
