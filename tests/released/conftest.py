import pytest

from mvpois_cli import kernels


@pytest.fixture(autouse=True, params=["compiled", "numpy"] if kernels.native else ["numpy"])
def on_both_kernels(request, monkeypatch):
    monkeypatch.setattr(kernels, "compiled", request.param == "compiled")
    monkeypatch.setenv(kernels.SWITCH, "0" if kernels.compiled else "1")
