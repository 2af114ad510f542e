"""Reads a data folder, from any thread or process, while its twin runs or after."""

import sqlite3
import zlib
from collections.abc import Collection
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from pydantic_core import from_json

from twin_state.fold.records import Record, record_from_json
from twin_state.log.database import meta, reading
from twin_state.model.errors import InputError
from twin_state.model.spec import ShopSpec
from twin_state.model.timebase import FOREVER
from twin_state.model.validate import validate
from twin_state.twin import Twin


class Totals(NamedTuple):
    """Over all restarts."""

    head: int = 0  # The number of the last record.
    at: int = 0  # Its shop time.
    accepted: int = 0
    duplicate: int = 0
    rejected: int = 0
    expired: int = 0  # Up to this record, telemetry and heartbeats have been deleted.

    def events(self) -> dict[str, int]:
        return {"accepted": self.accepted, "duplicate": self.duplicate, "rejected": self.rejected}


class Rejected(NamedTuple):
    at: int
    by: str
    reason: str
    payload: bytes


class Stored(NamedTuple):
    seq: int
    record: Record


class TrendPoint(NamedTuple):
    """The readings of one stretch of time, at their mean time."""

    at: int
    mean: float
    low: float
    high: float


class Rebuilt(NamedTuple):
    twin: Twin
    totals: Totals
    folded: int  # How many records were applied after the snapshot, if any was used.


class History:
    """Times are milliseconds from time zero."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)

    def meta(self, key: str) -> Any:
        with reading(self.folder) as db:
            return meta(db, key)

    def totals(self) -> Totals:
        with reading(self.folder) as db:
            return _totals(db)

    def twin_at(self, at: int = FOREVER, speed: float = 0) -> Twin:
        """Return the twin as it stood at a moment; by default, after the last record."""
        return self.rebuild(at, speed).twin

    def rebuild(self, at: int = FOREVER, speed: float = 0, *, replay: bool = False) -> Rebuilt:
        """Fold from the latest snapshot or, with `replay`, from as far back as the log is whole."""
        with reading(self.folder) as db:
            totals = _totals(db)
            latest = _replay_start(db, totals) if replay else totals.head
            after, twin = _starting_point(db, at, latest, speed)
            folded = 0
            query = "SELECT seq, at, body FROM records WHERE seq > ? ORDER BY seq"
            for seq, record_at, body in db.execute(query, (after,)):
                if record_at > at:
                    break
                try:
                    twin.apply(record_from_json(from_json(body)))
                except ValueError as error:
                    raise InputError(f"{self.folder}: record {seq} of the log: {error}") from None
                folded += 1
        return Rebuilt(twin, totals, folded)

    def resume(self, cursor: int) -> tuple[int, int, Twin]:
        """Return a twin from which to fold on, with the number and time of its last record.

        That is the cursor or earlier, unless the log is no longer whole there.
        """
        with reading(self.folder) as db:
            latest = max(cursor, _replay_start(db, _totals(db)))
            seq, twin = _starting_point(db, FOREVER, latest, 0)
            query = "SELECT coalesce(max(at), 0) FROM snapshots WHERE seq = ?"
            return seq, db.execute(query, (seq,)).fetchone()[0], twin

    def records(
        self,
        after: int = 0,
        limit: int = 1_000,
        *,
        kinds: Collection[str] | None = None,
        telemetry: bool = True,
        newest: bool = False,
    ) -> list[Stored]:
        """Return records numbered above `after`, in order or `newest` first.

        `kinds` are event types and kinds of the twin's own records. Leaving out `telemetry`,
        and with it heartbeats, is fast however many there are.
        """
        terms = ["seq > ?"]
        if kinds is not None:
            terms.append(f"kind IN ({','.join('?' * len(kinds))})")
            telemetry = telemetry and not {"telemetry", "heartbeat"}.isdisjoint(kinds)
        if not telemetry:
            terms.append("machine IS NULL")
        query = (
            f"SELECT seq, body FROM records {'' if telemetry else 'INDEXED BY lasting'} "
            f"WHERE {' AND '.join(terms)} ORDER BY seq {'DESC' if newest else ''} LIMIT ?"
        )
        with reading(self.folder) as db:
            rows = db.execute(query, (after, *(kinds or ()), limit)).fetchall()
        return [Stored(seq, record_from_json(from_json(body))) for seq, body in rows]

    def rejected(self, limit: int = 100) -> list[Rejected]:
        """Return the events that were kept aside, newest first."""
        query = "SELECT at, sender, reason, payload FROM rejected ORDER BY seq DESC LIMIT ?"
        with reading(self.folder) as db:
            return [Rejected(*row) for row in db.execute(query, (limit,))]

    def trend(
        self, machine: str, sensor: str, start: int, end: int, points: int = 300
    ) -> list[TrendPoint]:
        """Return a telemetry value from `start` to `end`, summed up in at most `points`."""
        query = """
            SELECT CAST(avg(measured) AS INTEGER), avg(value), min(value), max(value)
            FROM records, json_each(body, '$.event.values')
            WHERE machine = ? AND measured BETWEEN ? AND ? AND key = ?
            GROUP BY (measured - ?) / ? ORDER BY 1"""
        width = max(0, end - start) // max(1, points) + 1
        with reading(self.folder) as db:
            rows = db.execute(query, (machine, start, end, sensor, start, width))
            return [TrendPoint(*row) for row in rows]


def _totals(db: sqlite3.Connection) -> Totals:
    query = f"SELECT {', '.join(Totals._fields)} FROM totals"
    return Totals(*db.execute(query).fetchone())


def _replay_start(db: sqlite3.Connection, totals: Totals) -> int:
    if not totals.expired:
        return 0
    query = "SELECT coalesce(min(seq), 0) FROM snapshots WHERE seq >= ?"
    return db.execute(query, (totals.expired,)).fetchone()[0]


def _starting_point(db: sqlite3.Connection, at: int, latest: int, speed: float) -> tuple[int, Twin]:
    query = "SELECT seq, body FROM snapshots WHERE seq <= ? AND at <= ? ORDER BY seq DESC"
    for seq, body in db.execute(query, (latest, at)):
        try:
            return seq, Twin.restore(from_json(zlib.decompress(body)), speed)
        except (ValueError, zlib.error):
            continue  # Damaged, or another release's. An earlier one or the log itself will do.
    zero = datetime.fromisoformat(meta(db, "zero"))
    return 0, Twin(validate(ShopSpec, meta(db, "shop")), zero, speed)
