"""`type: floor`: a cap, but for the sign."""

from xvafarm_models.products.cap import build

__all__ = ["build"]
