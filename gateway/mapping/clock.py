"""Whether to believe a device's clock."""

_SAME_MOMENT_MS = 100


class DeviceClock:
    """A device's time counts while it is recent and moves on; else the time of arrival does."""

    def __init__(self, max_lag_s: float) -> None:
        self._max_lag_ms = max_lag_s * 1000
        self._stamp: int | None = None
        self._first_seen = 0

    def time_of(self, stamp: int | None, now: int) -> int:
        if stamp is None:
            return now
        if stamp != self._stamp:
            self._stamp, self._first_seen = stamp, now
        frozen = now - self._first_seen > _SAME_MOMENT_MS
        return stamp if 0 <= now - stamp <= self._max_lag_ms and not frozen else now
