"""Whatever is wrong with the cache of compiled kernels costs only the time to compile them."""

import importlib
import struct
import sys

import pytest

from tests.farm.services import fill_up
from xvafarm_models.numerics import compiled, kernel_cache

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
    kernel_cache.warn_unsaved.cache_clear()

    def load(folder):
        monkeypatch.setattr(compiled, "_cache_root", lambda: folder)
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


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nb[ic]", lambda data: b""),
        ("*.nbi", lambda data: data[:-20]),
        ("*.nbc", lambda data: data[:100]),
        ("*.nbc", other_constant),
    ],
)
def test_a_damaged_entry_is_a_miss_and_is_replaced(start, tmp_path, files, damage):
    assert not comes_from_the_cache(start(tmp_path))
    for file in tmp_path.rglob(files):
        file.write_bytes(damage(file.read_bytes()))
    assert not comes_from_the_cache(start(tmp_path))
    assert comes_from_the_cache(start(tmp_path))


def test_another_signatures_code_is_a_miss(start, tmp_path):
    scaled = start(tmp_path)
    scaled(2.0), scaled(2)
    for_floats, for_integers = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert not comes_from_the_cache(start(tmp_path))


def test_a_full_cache_is_one_warning(start, small_disk, caplog):
    fill_up(small_disk)
    for _ in range(2):
        assert not comes_from_the_cache(start(small_disk))
    (warning,) = caplog.messages
    assert "cannot be saved (No space left on device)" in warning
