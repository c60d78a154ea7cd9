import pytest

from benchmarks.ore.sample import Sample
from tests.importing.sets import CSAS, OreSet, xva_trades


@pytest.fixture(scope="session")
def priced(tmp_path_factory):
    """A set with all of ORE's results, its XVA included."""
    folder = tmp_path_factory.mktemp("ore")
    Sample(trades=xva_trades(), netting_sets=CSAS, grid="8,6M", samples=2048).write(folder)
    files = OreSet(folder)
    files.run_ore()
    return files


@pytest.fixture
def ore_set(priced, tmp_path):
    """A copy to edit."""
    return priced.copy(tmp_path / "set")
