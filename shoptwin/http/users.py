"""The users file: who may look, who may act, and which machines may log in to the broker."""

import hashlib
import hmac
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from shoptwin.files import read_model
from twin_state.model.build_job import require_unique
from twin_state.model.errors import InputError, Place
from twin_state.model.fields import Name, Spec

Role = Literal["viewer", "operator", "machine"]

SHORTEST_PASSWORD = 12
_RESERVED = ("source", "mqtt", "local", "api", "shoptwin")  # Senders that the log already names.


class UserSpec(Spec):
    name: Name
    role: Role
    password: Any = None  # Checked below, where no message quotes it.
    password_env: Name | None = None
    password_file: str | None = None


class UsersSpec(Spec):
    users: list[UserSpec] = Field(min_length=1)


@dataclass(frozen=True, slots=True)
class User:
    name: str
    role: Role
    password: str = field(default="", repr=False)

    def has_password(self, password: bytes) -> bool:
        digests = (hashlib.sha256(text).digest() for text in (password, self.password.encode()))
        return hmac.compare_digest(*digests)


def broker_logins(users: Iterable[User]) -> dict[str, str]:
    return {user.name: user.password for user in users if user.role == "machine"}


def read_users(path: Path) -> list[User]:
    users: list[User] = []

    def resolve(spec: UsersSpec) -> None:
        require_unique("user", (user.name for user in spec.users), ("users",))
        for index, entry in enumerate(spec.users):
            user = _user(entry, path.parent, ("users", index))
            if any(other.password == user.password for other in users):
                raise InputError("two users have the same password", ("users", index))
            users.append(user)

    try:
        read_model(path, UsersSpec, resolve)
    except InputError as error:  # What was found in the wrong place may well be a password.
        raise InputError(str(error).partition(", found ")[0].partition("\n")[0]) from None
    return users


def _user(spec: UserSpec, folder: Path, place: Place) -> User:
    if ":" in spec.name or spec.name in _RESERVED:
        raise InputError(f"a name cannot hold a colon or be {', '.join(_RESERVED)}", place)
    password = _password(spec, folder, place)
    if len(password) < SHORTEST_PASSWORD or not password.isprintable():
        raise InputError(f"a password is at least {SHORTEST_PASSWORD} printable characters", place)
    return User(spec.name, spec.role, password)


def _password(spec: UserSpec, folder: Path, place: Place) -> str:
    if sum(way is not None for way in (spec.password, spec.password_env, spec.password_file)) != 1:
        raise InputError("give one of `password`, `password_env` and `password_file`", place)
    if spec.password_env is not None:
        if spec.password_env not in os.environ:
            raise InputError("that environment variable is not set", (*place, "password_env"))
        return os.environ[spec.password_env]
    if spec.password_file is not None:
        try:
            return (folder / spec.password_file).read_text(encoding="utf-8-sig").strip()
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or "it is not UTF-8 text"
            raise InputError(f"cannot read the file: {cause}", (*place, "password_file")) from None
    if isinstance(spec.password, dict | list):
        raise InputError("put the password in quotes", (*place, "password"))
    return str(spec.password)
