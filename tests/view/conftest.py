import pytest

from support.faulty_swarm import record
from support.screen import small_scenario, virtual_screen


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    return record(small_scenario(), tmp_path_factory.mktemp("small"))


@pytest.fixture(scope="module")
def screen():
    with virtual_screen() as screen:
        yield screen
