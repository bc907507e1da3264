"""Protocols, sweeps, metrics and significance tests. `hiosc_jax.evaluate` adds the report."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
