import pytest

from simstudy.fitting import backend


@pytest.fixture(params=backend.BACKENDS)
def each_backend(request, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_BACKEND", request.param)
    yield
    assert backend.active_backend() == request.param, "NumPy took over"
