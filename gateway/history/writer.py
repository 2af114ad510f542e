"""Writes lines to either of InfluxDB's two write endpoints."""

from base64 import b64encode
from collections.abc import Sequence
from contextlib import suppress

from influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from gateway.history.target import InfluxTarget

_TIMEOUT_MS = 20_000
_LINES_PER_REQUEST = 5_000
_MAX_QUOTE = 300


class WriteError(Exception):
    """The server did not take the lines, but may later."""


class InfluxWriter:
    def __init__(self, target: InfluxTarget) -> None:
        self._target = target
        self._client = InfluxDBClient(
            target.url,
            token="" if target.db else target.secret,
            org=target.org or "-",
            timeout=_TIMEOUT_MS,
            ssl_ca_cert=target.ca,
        )

    def write(self, lines: Sequence[str]) -> str | None:
        """Write lines with times in nanoseconds, or raise `WriteError`.

        Return the server's reason if it left some out for good, as it does with points older than
        its retention. Sending those again would hold up all later ones.
        """
        refusal = None
        for first in range(0, len(lines), _LINES_PER_REQUEST):
            try:
                self._send("\n".join(lines[first : first + _LINES_PER_REQUEST]).encode())
            except ApiException as error:
                if error.status != 422 and "partial write" not in _reason(error):
                    raise WriteError(_reason(error)) from None
                refusal = _reason(error)
            except (HTTPError, OSError) as error:
                raise WriteError(f"cannot be reached ({type(error).__name__})") from None
        return refusal

    def _send(self, body: bytes) -> None:
        if not self._target.db:
            self._client.write_api(SYNCHRONOUS).write(self._target.bucket, record=body)
            return
        try:
            self._post("/write", {"db": self._target.db}, body)
        except ApiException as error:
            if "database not found" not in _reason(error):
                raise
            name = self._target.db.replace("\\", "\\\\").replace('"', '\\"')
            with suppress(ApiException):  # A user who may not create it is told that it is missing.
                self._post("/query", {"q": f'CREATE DATABASE "{name}"'}, b"")
            self._post("/write", {"db": self._target.db}, body)

    def _post(self, path: str, query: dict[str, str], body: bytes) -> None:
        """Call a version 1 endpoint, for which the client has no method of its own."""
        headers = {"Content-Type": "text/plain; charset=utf-8"}
        if self._target.user:
            login = b64encode(f"{self._target.user}:{self._target.secret}".encode())
            headers["Authorization"] = f"Basic {login.decode()}"
        self._client.api_client.call_api(
            path, "POST", query_params=list(query.items()), header_params=headers, body=body
        )


def _reason(error: ApiException) -> str:
    body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
    return f"answers {error.status}: {(body or error.reason or '').strip()[:_MAX_QUOTE]}"
