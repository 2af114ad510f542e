"""Where the HTTP server listens, checked before anything starts."""

import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from gateway.mqtt.url import is_loopback
from shoptwin.http.users import User
from twin_state.model.errors import InputError

DEFAULT_PORT = 8080


@dataclass(frozen=True, slots=True)
class HttpAddress:
    """Without a `port`, the default one is taken or else any that is free."""

    host: str = "127.0.0.1"
    port: int | None = None

    @classmethod
    def parse(cls, text: "str | HttpAddress | None") -> "HttpAddress":
        """Read `HOST:PORT`, `:PORT` or `PORT`."""
        if not isinstance(text, str):
            return text or cls()
        bare = text.removeprefix("http://").removesuffix("/")
        try:
            parts = urlsplit(f"//:{bare}" if bare.isdigit() else f"//{bare}")
            if parts.port is None or parts.path or parts.username:
                raise ValueError
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise InputError(
                f"--http takes HOST:PORT, such as 127.0.0.1:8080, not {text!r}"
            ) from None
        return cls(parts.hostname or "127.0.0.1", parts.port)

    def check(self, users: Sequence[User], cert: Path | None, key: Path | None) -> None:
        if not is_loopback(self.host) and all(user.role == "machine" for user in users):
            raise InputError(
                f"HTTP listens on {self.host} only with credentials: "
                "give --users with a viewer or an operator"
            )
        if bool(cert) != bool(key):
            raise InputError("--tls-cert and --tls-key go together")
        if cert:
            try:
                ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, password="")
            except OSError as error:
                is_tls = isinstance(error, ssl.SSLError)
                cause = (
                    "not a PEM certificate and its unencrypted key" if is_tls else error.strerror
                )
                raise InputError(f"cannot load {cert} and {key}: {cause}") from None
