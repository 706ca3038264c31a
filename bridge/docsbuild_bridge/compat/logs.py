"""Sphinx's loggers."""

from __future__ import annotations

import logging

from sphinx.util.logging import SphinxLoggerAdapter


class WarningCount(logging.Filter):
    """Of one module's. Sphinx gives them each time that it does the work, so work that warned must not be reused."""

    def __init__(self, logger: SphinxLoggerAdapter) -> None:
        self.so_far = 0
        logger.logger.addFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        self.so_far += 1
        return True
