"""Structured log events. They go to the standard logger `gridtape`, so a host program decides what is shown."""

import logging

import structlog

log = structlog.wrap_logger(
    logging.getLogger("gridtape"),
    processors=[structlog.stdlib.filter_by_level, structlog.processors.LogfmtRenderer(key_order=["event"])],
)
