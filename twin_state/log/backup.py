"""Copies a data folder, whether or not its twin is running."""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from twin_state.log.database import FILE_NAME, connect, reading
from twin_state.model.errors import InputError

# The broker's messages are only in passing: what it delivered is in the log.
_LEFT_OUT = {FILE_NAME, f"{FILE_NAME}-wal", f"{FILE_NAME}-shm", "lock", "broker"}


def back_up(folder: Path, target: Path) -> None:
    """Make `target` a data folder as of one moment. It appears whole or not at all."""
    with reading(folder) as source:
        try:
            _check_target(folder, target)
            place = target.resolve()
            place.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".backup-", dir=place.parent) as scratch:
                copy = Path(scratch, "copy")
                _copy(source, folder, copy)
                if place.exists():
                    place.rmdir()
                copy.rename(place)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot back up {folder} to {target}: {cause}") from None


def _check_target(folder: Path, target: Path) -> None:
    if target.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{target} is inside the data folder; keep backups elsewhere")
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} already exists, and a backup overwrites nothing")


def _copy(source: sqlite3.Connection, folder: Path, copy: Path) -> None:
    def left_out(at: str, names: list[str]) -> set[str]:
        # A file that is being written is about to be renamed.
        passing = {name for name in names if name.endswith(".tmp")}
        return _LEFT_OUT | passing if Path(at) == folder else set()

    shutil.copytree(folder, copy, ignore=left_out)
    copy.chmod(copy.stat().st_mode | 0o700)
    with closing(connect(copy / FILE_NAME, "mode=rwc")) as database:
        source.backup(database)
        database.execute("PRAGMA journal_mode = DELETE")  # One file, readable on any medium.
