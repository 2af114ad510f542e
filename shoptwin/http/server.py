"""Serves an API from a thread."""

import logging
import os
import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

import uvicorn
from fastapi import FastAPI

from gateway.mqtt.url import host_and_port, is_loopback
from shoptwin.http.address import DEFAULT_PORT, HttpAddress
from shoptwin.http.app import create_app
from shoptwin.http.users import User
from shoptwin.live import LiveTwin
from twin_state.model.errors import InputError

_log = logging.getLogger("shoptwin.http")
_CLOSING_S = 2
_MAX_CONNECTIONS = 500


class AppServer:
    """A context manager. Once entered, it listens at `url`; port 0 takes any that is free."""

    def __init__(
        self, app: FastAPI, address: HttpAddress, cert: Path | None, key: Path | None
    ) -> None:
        self.app, self._address = app, address
        self._scheme = "https" if cert else "http"
        config = uvicorn.Config(
            self.app,
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            limit_concurrency=_MAX_CONNECTIONS,
            timeout_graceful_shutdown=_CLOSING_S,
            ssl_certfile=str(cert) if cert else None,
            ssl_keyfile=str(key) if key else None,
        )
        self._server = uvicorn.Server(config)

    def __enter__(self) -> Self:
        listener = _listen(self._address)
        host = self._address.host
        self.url = f"{self._scheme}://{host_and_port(host, listener.getsockname()[1])}"
        if self._scheme == "http" and not is_loopback(host):
            _log.warning("passwords reach %s unencrypted: give --tls-cert and --tls-key", self.url)
        self._thread = threading.Thread(
            target=self._server.run, args=([listener],), name="http", daemon=True
        )
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.app.state.closing.set()
        self._server.should_exit = True
        self._thread.join(3 * _CLOSING_S)


class HttpServer(AppServer):
    """Serves a live twin."""

    def __init__(
        self,
        live: LiveTwin,
        address: str | HttpAddress | None = None,
        *,
        users: Sequence[User] = (),
        cert: Path | None = None,
        key: Path | None = None,
    ) -> None:
        address = HttpAddress.parse(address)
        address.check(users, cert, key)
        super().__init__(create_app(live, users), address, cert, key)


def _listen(address: HttpAddress) -> socket.socket:
    if address.port is None:
        with suppress(OSError):
            return _bind(address.host, DEFAULT_PORT)
    try:
        return _bind(address.host, address.port or 0)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        where = host_and_port(address.host, address.port or 0)
        raise InputError(f"cannot serve HTTP on {where}: {cause}. Choose another --http") from None


def _bind(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Connections inherit it.
    return listener
