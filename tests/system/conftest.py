"""Fixtures that run the built programs, each test in a folder of its own."""
import pytest

from runner import Runner


@pytest.fixture
def vetch(tmp_path):
    """vetch("-mesh_cells 64 ...", ranks=2, program="vetch", status=0) runs in tmp_path and returns a Run."""
    return Runner(tmp_path)


@pytest.fixture(scope="module")
def module_vetch(tmp_path_factory):
    """The same, for fixtures that share one run among the tests of a module."""
    return Runner(tmp_path_factory.mktemp("shared"))
