"""Logs on standard error: one line each, as JSON or for people, and without secrets."""

import json
import logging
import re
import sys
from collections.abc import Iterable
from datetime import UTC, datetime

_LOGIN_IN_URL = re.compile(r"(?<=://)[^/\s@]+@")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_OURS = ("shoptwin", "gateway", "twin_state", "optimizer")
_SHORTEST_SECRET = 6  # Hiding a shorter one would mangle ordinary words, and so give it away.


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool, secrets: Iterable[str | None]) -> None:
        super().__init__()
        self._as_json = as_json
        known = [secret for secret in secrets if secret and len(secret) >= _SHORTEST_SECRET]
        self._secrets = sorted(known, key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC)
        level, message = record.levelname.lower(), self._hide(record.getMessage())
        trace = self._hide(self.formatException(record.exc_info)) if record.exc_info else ""
        if not self._as_json:
            # What a device sent must not forge a line or steer the terminal.
            message = _CONTROL.sub(lambda found: ascii(found[0])[1:-1], message)
            return f"{moment.astimezone():%H:%M:%S} {level:7} {message}\n{trace}".rstrip()
        line = {
            "time": moment.isoformat(timespec="milliseconds"),
            "level": level,
            "logger": record.name,
            "message": message,
        }
        for name, value in getattr(record, "facts", {}).items():
            line[name] = self._hide(value) if isinstance(value, str) else value
        return json.dumps({**line, "exception": trace} if trace else line, default=str)

    def _hide(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return _LOGIN_IN_URL.sub("***@", text)


def configure_logs(
    log_format: str = "auto", level: str = "info", secrets: Iterable[str | None] = ()
) -> None:
    """`auto` is text on a terminal and JSON elsewhere. Pass fields as `extra={"facts": {...}}`."""
    as_json = log_format == "json" or (log_format == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(as_json, secrets))
    logging.basicConfig(handlers=[handler], level=logging.ERROR, force=True)
    for name in _OURS:
        logging.getLogger(name).setLevel(level.upper())
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # The journal may be on the disk that is full.
