"""Hearing what decoders log: some only mention damage there, and carry on with zeros."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def complaints_of(library: str) -> Iterator[list[logging.LogRecord]]:
    """Collect, instead of printing, the warnings and errors that this thread makes it log."""
    records: list[logging.LogRecord] = []
    thread = threading.get_ident()

    def divert(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread or record.levelno < logging.WARNING:
            return True
        records.append(record)
        return False

    logger = logging.getLogger(library)
    logger.addFilter(divert)
    try:
        yield records
    finally:
        logger.removeFilter(divert)
