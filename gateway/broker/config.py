"""The NATS server's configuration."""

import json
from collections.abc import Mapping
from pathlib import Path

from gateway.mqtt.url import BrokerUrl, host_and_port

MAX_PAYLOAD_BYTES = 8 * 2**20
TWIN_USER = "shoptwin"

# Machines report events. Only the twin may say what they are to do.
_TWINS_OWN = [
    "shoptwin.*.plan",
    "shoptwin.*.status",
    "shoptwin.*.clock",
    "shoptwin.*.accepted",
    "shoptwin.*.machines.*.queue",
]


def _text(value: object) -> str:
    return json.dumps(str(value), ensure_ascii=False)


def write_config(folder: Path, address: BrokerUrl, logins: Mapping[str, str]) -> dict[str, str]:
    """Write `nats.conf`, and return the environment that holds its passwords."""
    tls = f"tls {{ cert_file: {_text(address.cert)}, key_file: {_text(address.key)}, timeout: 10 }}"
    lines = [
        "server_name: shoptwin",
        'listen: "127.0.0.1:-1"',  # Its own protocol is not used, and cannot be switched off.
        f"max_payload: {MAX_PAYLOAD_BYTES}",
        f"jetstream {{ store_dir: {_text(folder)} }}",
        "mqtt {",
        f"  listen: {_text(host_and_port(address.host, address.port))}",
        '  ack_wait: "2s"',
        *([f"  {tls}"] if address.tls else []),
        "}",
    ]
    if logins:
        users = [_user(name, index) for index, name in enumerate(logins)]
        lines += ["authorization {", "  timeout: 10", "  users: [", *users, "  ]", "}"]
    config, text = folder / "nats.conf", "\n".join(lines) + "\n"
    if not config.exists() or config.read_text(encoding="utf-8") != text:  # The disk may be full.
        config.write_text(text, encoding="utf-8")
    return {f"LOGIN_{index}": _text(password) for index, password in enumerate(logins.values())}


def _user(name: str, index: int) -> str:
    fields = [f"user: {_text(name)}", f"password: $LOGIN_{index}"]
    fields.append('allowed_connection_types: ["MQTT"]')
    if name != TWIN_USER:
        fields.append(f"permissions: {{ publish: {{ deny: {json.dumps(_TWINS_OWN)} }} }}")
    return f"    {{ {', '.join(fields)} }}"
