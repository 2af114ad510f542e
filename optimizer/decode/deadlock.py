"""Chooses which part moves next where buffers are finite, so that none is stuck for good."""

from optimizer.arrays.tables import HOLDS_NOTHING, ShopArrays
from optimizer.decode.blocking import free_place, needs_room
from optimizer.decode.work import Work
from optimizer.jit import inlined, inner


@inlined
def next_mover(data: ShopArrays, work: Work, position: int, count: int, careful: bool) -> int:
    """Return the job to place next, or -1 in a deadlock.

    That is the job at this position of the order, or the part at the head of the line in its way.
    If `careful`, a move after which the machines cannot be cleared waits for one that is safe.
    """
    job = data.ops[work.order[position]].job
    for _ in range(len(data.machines) + 1):
        blocker = _blocker(data, work, job)
        if blocker < 0:
            break
        job = blocker
    else:
        job = -1
    if job >= 0 and (not careful or _is_safe(data, work, job)):
        return job
    for later in range(position, count):
        other = data.ops[work.order[later]].job
        part = work.jobs[other]
        waits = part.next == work.order[later] and part.holds != HOLDS_NOTHING
        if waits and _blocker(data, work, other) < 0:
            if not careful or _is_safe(data, work, other):
                return other
            job = other if job < 0 else job
    return job


@inlined
def holder_in_way(data: ShopArrays, work: Work, job: int) -> int:
    """Return the other job that is on this job's next machine, or -1."""
    step = work.steps[work.jobs[job].next]
    holder = work.machines[step.machine].holder
    return -1 if holder == job or data.choices[step.choice].instant else holder


@inlined
def _blocker(data: ShopArrays, work: Work, job: int) -> int:
    holder = holder_in_way(data, work, job)
    return holder if holder >= 0 and free_place(data, work, work.jobs[holder]) < 0 else -1


@inner
def _is_safe(data: ShopArrays, work: Work, mover: int) -> bool:
    """Return whether, after this job's move, the parts can clear the machines one at a time.

    With all machines clear, any part can run to its end alone.
    """
    part = work.jobs[mover]
    moved = work.steps[part.next]
    stays = not data.choices[moved.choice].instant and needs_room(
        data, work, moved.machine, moved.job_next
    )
    evicted = holder_in_way(data, work, mover)
    if not stays and evicted < 0:
        return True
    for index in range(len(data.machines)):
        machine, state = data.machines[index], work.machines[index]
        state.trial_holder = -1 if state.holder in (mover, evicted) else state.holder
        state.trial_places = 0
        for place in range(machine.first_place, machine.first_place + machine.places):
            holder = work.places[place].holder
            state.trial_places += holder < 0 or (holder == mover and not state.surplus)
    if evicted >= 0:
        work.machines[work.steps[work.jobs[evicted].next].machine].trial_places -= 1
    if stays:
        work.machines[moved.machine].trial_holder = mover
    cleared, stuck = True, False
    while cleared:
        cleared = stuck = False
        for index in range(len(data.machines)):
            holder = work.machines[index].trial_holder
            if holder >= 0:
                following = moved.job_next if holder == mover else work.jobs[holder].next
                if _try_clearing(data, work, index, following):
                    cleared = True
                else:
                    stuck = True
    return not stuck


@inlined
def _try_clearing(data: ShopArrays, work: Work, origin: int, index: int) -> bool:
    """Walk a part through free machines until it holds none, if it gets that far."""
    at = origin
    while needs_room(data, work, at, index):
        at = work.steps[index].machine
        state = work.machines[at]
        if state.trial_holder >= 0 and at != origin:
            if state.trial_places <= 0:
                return False
            state.trial_places -= 1
            break
        index = work.steps[index].job_next
    work.machines[origin].trial_holder = -1
    return True
