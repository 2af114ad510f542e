"""What breakdowns and wrong time estimates do to a machine."""

from simulators.floor import hours
from simulators.floor.piece import Place
from simulators.floor.station import Station
from simulators.floor.task import Phase, Task
from twin_state.model.timebase import FOREVER


def break_down(
    station: Station, lasts: int | None, promised: float | None = None, *, report: bool = True
) -> None:
    """Stop the machine for `lasts`, or until `repair`. Of two breakdowns the later end counts."""
    world = station.world
    until = FOREVER if lasts is None else world.now + lasts
    if station.down and report and until <= station.down_until:
        return
    task = station.task
    interrupted = task.entry if task and task.phase is Phase.RUNNING else None
    if not station.down:
        station.down = True
        _interrupt(station)
        station.mark()
    station.down_until = until
    if report:
        station.say(
            "machine_down", interrupted, **({} if promised is None else {"repair": promised})
        )
    if lasts is not None:
        world.agenda.at(until, lambda: repair(station) if station.down_until == until else None)


def repair(station: Station, *, report: bool = True) -> None:
    if not station.down:
        return
    station.down = False
    if station.task:
        station.task.resumed = True
        station.run_for(station.task, station.task.left)
    station.mark()
    if report:
        station.say("machine_up")


def misjudge(station: Station, extra: int) -> None:
    """Make the running operation, or else the next, take this much longer."""
    task = station.task
    if not task or task.phase is not Phase.RUNNING:
        station.time_error += extra
        return
    left = task.left if station.down else _work_left(station, task)
    task.left = max(1, left + extra)
    task.length += task.left - left
    station.run_for(task, task.left)


def _interrupt(station: Station) -> None:
    task = station.task
    if task is None:
        return
    if task.phase is not Phase.RUNNING:
        station.abandon()
        return
    task.left = _work_left(station, task)
    if station.world.scenario.count_pieces and task.length:
        _count_pieces(station, task)
    if station.world.restarts:
        station.close(task).lost = True
        task.piece.place = Place.ASIDE


def _work_left(station: Station, task: Task) -> int:
    now = station.world.now
    left = (
        hours.open_between(station.calendar, now, task.until) if task.pauses else task.until - now
    )
    return max(1, left)


def _count_pieces(station: Station, task: Task) -> None:
    piece, name = task.piece, task.entry.operation
    to_do = (task.entry.quantity or piece.job.quantity) - piece.counted[name]
    if (done := to_do * (task.length - task.left) // task.length) > 0:
        station.say("quantity_done", task.entry, quantity=piece.counted[name] + done)
        if station.world.restarts:
            piece.counted[name] += done
            piece.resized = True
