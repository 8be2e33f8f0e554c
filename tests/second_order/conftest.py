import pytest

import ecgjax as ecg


@pytest.fixture(scope="session")
def hydrogen():
    return ecg.System("H", masses={"p": "inf"})


@pytest.fixture(scope="session")
def h_1s(hydrogen):
    return ecg.solve(hydrogen, progress=False)


@pytest.fixture(scope="session")
def h_2s(hydrogen):
    return ecg.solve(hydrogen, root=1, progress=False)
