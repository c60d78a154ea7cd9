"""XVA Farm: nightly XVA for a book of derivatives, with an error bar on every sampled number. See docs/python.md."""

from typing import TYPE_CHECKING, Any

from xvafarm_models.errors import BookError, XvaFarmError
from xvafarm_store.errors import UnreachableError, UsageError

if TYPE_CHECKING:
    from xvafarm._api import Run, load_run, run, submit

__all__ = ["BookError", "Run", "UnreachableError", "UsageError", "XvaFarmError", "load_run", "run", "submit"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # The API loads on first use, so that the command line starts without it.
        if name not in __all__:
            raise AttributeError(f"module 'xvafarm' has no attribute {name!r}")
        from xvafarm import _api

        return getattr(_api, name)

    def __dir__() -> list[str]:
        return __all__
