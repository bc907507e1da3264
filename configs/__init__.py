"""Everyday recipes; `papers/` has each paper's sizes and tables."""

from pathlib import Path

# Every recipe imports as `hiosc_jax.configs.NAME`, whichever folder it is in.
__path__ = [str(Path(__file__).parent), *map(str, sorted(Path(__file__).parent.glob("papers/*")))]
