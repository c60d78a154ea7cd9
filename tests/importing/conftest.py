import pytest

from benchmarks.ore.sample import Sample, run_sample
from tests.importing.sets import CSAS, OreSet, xva_trades


@pytest.fixture(scope="session")
def priced(tmp_path_factory):
    """A set with all of ORE's results, its XVA included."""
    folder = tmp_path_factory.mktemp("ore")
    Sample(trades=xva_trades(), netting_sets=CSAS, grid="8,6M", samples=2048).write(folder)
    files = OreSet(folder)
    # ORE holds each tenor's dividend yield as time passes, so only on a flat curve do its forwards keep their mean.
    for tenor, quote in (("6M", 0.01), ("2027-09-15", 0.03)):
        files.edit("market.txt", f"ACME/USD/{tenor} {quote}\n", f"ACME/USD/{tenor} 0.02\n")
    for beside, name, file in (
        ("cva", "netCubeOutputFile", "netcube.csv"),
        ("simulationConfigFile", "cubeFile", "cube.csv"),
        ("simulationConfigFile", "aggregationScenarioDataFileName", "scenariodata.csv"),
    ):
        start = f'<Parameter name="{beside}">'
        files.edit("ore.xml", start, f'<Parameter name="{name}">{file}</Parameter>{start}')
    run_sample(folder)
    return files


@pytest.fixture
def ore_set(priced, tmp_path):
    """A copy to edit."""
    return priced.copy(tmp_path / "set")
