import pytest

from patchswarm.analysis.theory import band


@pytest.fixture
def small_ensembles(monkeypatch):
    """For tests of the events, which need no more runs than the density checks' least."""
    monkeypatch.setattr(band, "MOST_RUNS", band.FEWEST_RUNS)
