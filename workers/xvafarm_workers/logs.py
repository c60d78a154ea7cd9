"""The log of a long-running process: on standard error, in UTC, with no password."""

import logging
import time

from xvafarm_store.addresses import hide_passwords


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        return hide_passwords(f"{stamp} {record.levelname} [{record.process}] {super().format(record)}")


def start_logging(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("xvafarm").setLevel(level)
