"""`shoptwin optimizer`: searches for other hosts' twins."""

import logging
import os
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from twin_state.model.errors import InputError

_CORES_PER_WORKER = 2


def command(
    http: Annotated[str, Option(metavar="HOST:PORT", help="Where to listen.")] = "127.0.0.1:8090",
    workers: Annotated[
        int | None,
        Option(metavar="N", min=1, max=256, help="Searches at once. Default: one per two cores."),
    ] = None,
    tls_cert: Annotated[Path | None, Option(metavar="FILE", help="PEM certificate.")] = None,
    tls_key: Annotated[Path | None, Option(metavar="FILE", help="Its private key.")] = None,
    log_format: Annotated[
        Literal["auto", "text", "json"], Option(help="auto is text on a terminal.")
    ] = "auto",
) -> None:
    """Serve the optimizer to twins. The token they need is in SHOPTWIN_OPTIMIZER_TOKEN."""
    from shoptwin.live.signals import until_stopped

    with until_stopped(), ExitStack() as stack:
        from gateway.mqtt.url import is_loopback
        from optimizer.service import LocalOptimizer
        from optimizer.service.remote import TOKEN_VARIABLE
        from shoptwin.http.address import HttpAddress
        from shoptwin.http.optimizer import create_app
        from shoptwin.http.server import AppServer
        from shoptwin.http.users import SHORTEST_PASSWORD, User
        from shoptwin.live.logs import configure_logs

        address, token = HttpAddress.parse(http), os.environ.get(TOKEN_VARIABLE, "").strip()
        if (token or not is_loopback(address.host)) and len(token) < SHORTEST_PASSWORD:
            raise InputError(
                f"to listen on {address.host}, set {TOKEN_VARIABLE} to a secret of at least "
                f"{SHORTEST_PASSWORD} characters"
            )
        users = [User("twin", "operator", token)] if token else []
        address.check(users, tls_cert, tls_key)
        configure_logs(log_format, "info", [token])
        cores = os.cpu_count() or 1
        count = workers or max(1, cores // _CORES_PER_WORKER)
        threads = max(1, cores // count)
        pool = [stack.enter_context(LocalOptimizer(threads=threads)) for _ in range(count)]
        server = stack.enter_context(AppServer(create_app(pool, users), address, tls_cert, tls_key))
        facts = {"http": server.url, "workers": count}
        log = logging.getLogger("shoptwin.optimizer")
        log.info(
            "the optimizer is live at %s; workers: %d", *facts.values(), extra={"facts": facts}
        )
        while True:
            time.sleep(0.5)
