"""Notices about labels, which every member and run would otherwise repeat."""

import functools
import logging

logger = logging.getLogger(__name__)


@functools.lru_cache(maxsize=64)
def warn_once(message: str) -> None:
    logger.warning(message)
