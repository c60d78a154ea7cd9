"""Whatever is wrong with the cache of compiled kernels costs only the time to compile them."""

import importlib
import pickle
import struct
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.farm.services import fill_up
from xvafarm_models.numerics import disk_cache

SOURCE = """
from xvafarm_models.numerics.compiled import kernel

@kernel
def scaled(x):
    return x * 12345.678
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Load the module afresh, as a new process would, with its cache in the given folder."""
    (tmp_path / "kernels.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    disk_cache._warn_unsaved.cache_clear()

    def load(folder):
        monkeypatch.setattr(disk_cache, "_root", lambda: folder)
        sys.modules.pop("kernels", None)
        return importlib.import_module("kernels").scaled

    yield load
    sys.modules.pop("kernels", None)


def comes_from_the_cache(scaled):
    assert scaled(2.0) == 24691.356
    return bool(scaled.stats.cache_hits)


def other_constant(data):
    assert struct.pack("d", 12345.678) in data
    return data.replace(struct.pack("d", 12345.678), struct.pack("d", 1.0))


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:100], other_constant])
def test_a_damaged_entry_is_a_miss_and_is_replaced(start, tmp_path, damage):
    assert not comes_from_the_cache(start(tmp_path))
    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(damage(file.read_bytes()))
    assert not comes_from_the_cache(start(tmp_path))
    assert comes_from_the_cache(start(tmp_path))


def test_another_signatures_code_is_a_miss(start, tmp_path):
    scaled = start(tmp_path)
    scaled(2.0), scaled(2)
    one, other = tmp_path.rglob("*.nbc")
    swapped = other.read_bytes(), one.read_bytes()
    one.write_bytes(swapped[0]), other.write_bytes(swapped[1])
    assert not comes_from_the_cache(start(tmp_path))


def test_a_full_cache_is_one_warning(start, small_disk, caplog):
    fill_up(small_disk)
    for _ in range(2):
        assert not comes_from_the_cache(start(small_disk))
    (warning,) = caplog.messages
    assert "cannot be saved (No space left on device)" in warning


def test_one_makes_an_entry_while_another_waits_for_it(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "_root", lambda: tmp_path)
    maker, waiter = disk_cache.Entry("name", "variant"), disk_cache.Entry("name", "variant")
    maker.wait_for_turn()
    with ThreadPoolExecutor() as threads:
        found = threads.submit(lambda: waiter.wait_for_turn() or waiter.load())
        with pytest.raises(TimeoutError):
            found.result(0.1)
        maker.save(pickle.dumps("made"))
        maker.end_turn()
        assert found.result() == "made"
    waiter.end_turn()
    assert [file.suffix for file in tmp_path.iterdir()] == [".nbc"]


def test_nobody_waits_for_ever_for_a_frozen_maker(start, tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "_PATIENCE_SECONDS", 0.1)
    frozen, scaled = start(tmp_path), start(tmp_path)
    assert frozen._cache.load_overload((frozen.typeof_pyval(2.0),), frozen.targetctx) is None
    assert not comes_from_the_cache(scaled)
    assert comes_from_the_cache(start(tmp_path))
