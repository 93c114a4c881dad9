import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Each core has a worker of its own.
gc.set_threshold(50_000)  # Numba and Dask hold so many objects that frequent collections are dear.

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parent.parent / "examples"


@pytest.fixture(scope="session")
def deals(examples):
    return examples / "deals"


@pytest.fixture(scope="session")
def market():
    """The folder of the euro market that `opsplit init --market` writes."""
    return Path(__file__).parent.parent / "opsplit" / "cli" / "samples" / "market"
