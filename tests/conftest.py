import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "Agg"
# Threads only slow down matrices this small. The variable reaches child processes.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets, which are not ours to ship."""
    folder = os.environ.get("MMCVX_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set MMCVX_DATA to the folder of public data sets")
    return Path(folder)


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture
def python(root, tmp_path):
    """Run Python in an empty folder, and expect an exit status."""

    def run(*words, status=0):
        done = subprocess.run(
            [sys.executable, *map(str, words)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(root)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and os.environ.get("MMCVX_SLOW") != "1":
        pytest.skip("set MMCVX_SLOW=1")


@pytest.fixture(scope="session")
def gallery():
    """The names that each file of the gallery defines, by the file's stem."""
    folder = Path(__file__).parents[1] / "examples/gallery"
    return {path.stem: runpy.run_path(str(path)) for path in sorted(folder.glob("*.py"))}
