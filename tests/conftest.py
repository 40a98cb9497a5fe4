import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from viewsynth.engine import compile_ahead

compile_ahead.MOST_WORKERS = 0  # the tests leave no core idle
os.environ.setdefault("NUMBA_THREADING_LAYER", "workqueue")  # shows the threading faults that TBB hides
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real pictures and camera files, which are licensed for research and so not in the repository."""
    folder = os.environ.get("VIEWSYNTH_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("the research data sets are absent; set VIEWSYNTH_DATA to their folder")
    return Path(folder)
