"""One package for each paper, with its model, estimator, metrics and baselines, and `doa`."""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

__all__ = ["aml", "arrays", "doa", "juice", "km", "ml", "relay"]


def __getattr__(name: str) -> _ModuleType:
    if name in __all__:
        return _import_module(f"mmcvx.systems.{name}")
    raise AttributeError(f"module 'mmcvx.systems' has no attribute {name!r}")
