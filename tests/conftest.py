import os
import signal
import tempfile

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import ecgjax as ecg

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Workers and subprocesses share their compiled kernels, since compiling is most of the tests' time."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="ecgjax-kernels-")
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name
    ecg.cache_programs()
    if hasattr(config, "workerinput"):  # each worker has a core, and BLAS's threads would spin on the others'
        threadpool_limits(1, user_api="blas")


@pytest.fixture(scope="session", autouse=True)
def ctrl_c():
    """A shell starts its background jobs with Ctrl-C ignored, and the tests of interruption need it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def helium():
    return ecg.System("He", masses={"alpha": float("inf")})


@pytest.fixture(scope="session")
def he_s(helium):
    return ecg.solve(helium, 0, {"e": 0}, 30, name="S", progress=False)


@pytest.fixture(scope="session")
def he_p(helium):
    return ecg.solve(helium, 1, {"e": 0}, 30, name="P", progress=False)


@pytest.fixture(scope="session")
def hd_plus_levels():
    system = ecg.System("HD+", masses={"p": 1836.15267261, "d": 3670.4829652})
    return ecg.rovibrational_levels(system, size=16, progress=False)


@pytest.fixture(scope="session")
def h2_levels():
    return ecg.rovibrational_levels(ecg.System("H2", masses={"p": 1836.15267389}), size=24, progress=False)
