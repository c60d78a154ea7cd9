"""Hashes of the pricing code."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"\nfrom xvafarm_models\.([\w.]+) import")


@cache
def code_fingerprint() -> str:
    """Equal wherever the same pricing code is installed, with the same `libraries`."""
    sources = map(str, _ROOT.rglob("*.py"))
    return hashlib.sha256(f"{_digest(sources)} {libraries()}".encode()).hexdigest()[:16]


@cache
def libraries() -> str:
    """Those whose version can change a result: by its random numbers, its algorithms or its machine code."""
    return ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "llvmlite"))


@cache
def module_fingerprint(file: Path) -> str:
    """Covers a module and all that it imports from this package, as `from xvafarm_models.x import name`."""
    seen, waiting = set(), [str(file)]
    while waiting:
        path = waiting.pop()
        if path not in seen:
            seen.add(path)
            waiting += _imports(path)
    return _digest(seen)


@cache
def _imports(path: str) -> list[str]:
    return [file for name in _IMPORT.findall("\n" + _source(path)) for file in _files_of(name)]


@cache
def _files_of(module: str) -> list[str]:
    target = _ROOT.joinpath(*module.split("."))
    return [str(file) for file in target.glob("*.py")] if target.is_dir() else [f"{target}.py"]


@cache
def _source(path: str) -> str:
    with open(path, encoding="utf-8") as file:
        return file.read()


@cache
def _hash(path: str) -> bytes:
    return hashlib.sha256(_source(path).encode()).digest()


def _digest(paths: Iterable[str]) -> str:
    return hashlib.sha256(b"".join(sorted(map(_hash, paths)))).hexdigest()[:16]
