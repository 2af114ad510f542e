"""What remains of a job's route after some of it has been done."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from twin_state.model.shop import Branch, Fork, Job, Operation


def remaining(job: Job, done: Iterable[str]) -> Job:
    """Return the job without these operations, and without the branches that they rule out."""
    gone = [job.index[name] for name in done if name in job.index]
    if not gone:
        return job
    taken: dict[int, int] = {}
    for index in gone:
        _take(taken, job.operations[index].when)
    if job.forks:
        _skip_passed_forks(job, gone, taken)
    return restrict(job, set(gone), taken)


def restrict(job: Job, gone: Collection[int], taken: Mapping[int, int]) -> Job:
    """Return the job without some operations, and with some forks decided."""
    forks = [
        index
        for index, fork in enumerate(job.forks)
        if index not in taken and _possible(fork.when, taken)
    ]
    fork_rank = {old: new for new, old in enumerate(forks)}

    def renumbered(when: tuple[Branch, ...]) -> tuple[Branch, ...]:
        return tuple((fork_rank[fork], branch) for fork, branch in when if fork in fork_rank)

    operations: list[Operation] = []
    # For each operation, the kept ones that stand for it: itself, or else those before it.
    stand_ins: list[set[int]] = []
    for index, step in enumerate(job.operations):
        after = {kept for before in step.after for kept in stand_ins[before]}
        if index in gone or not _possible(step.when, taken):
            stand_ins.append(after)
            continue
        stand_ins.append({len(operations)})
        operations.append(replace(step, after=tuple(sorted(after)), when=renumbered(step.when)))
    kept_forks = tuple(Fork(job.forks[i].branches, renumbered(job.forks[i].when)) for i in forks)
    return replace(job, operations=tuple(operations), forks=kept_forks)


def is_complete(rest: Job) -> bool:
    """Whether what remains of a job can be satisfied by doing nothing."""
    return viable_branches(rest, range(len(rest.operations))) is not None and not any(
        step.pinned for step in rest.operations
    )


def viable_branches(job: Job, barred: Iterable[int]) -> list[list[int]] | None:
    """Return each fork's branches that avoid the barred operations, or None if no route does."""
    dead = {job.operations[index].when[-1:] for index in barred}
    viable: list[list[int]] = [[] for _ in job.forks]
    for index in reversed(range(len(job.forks))):  # Inner forks come later.
        fork = job.forks[index]
        viable[index] = [b for b in range(fork.branches) if ((index, b),) not in dead]
        if not viable[index]:
            dead.add(fork.when[-1:])
    return None if () in dead else viable


def avoiding(job: Job, barred: Collection[int]) -> Job | None:
    """Return the job with only the routes that avoid the barred operations, if there are any."""
    viable = viable_branches(job, barred)
    if viable is None:
        return None

    def alive(when: tuple[Branch, ...]) -> bool:
        return all(branch in viable[fork] for fork, branch in when)

    def renumbered(when: tuple[Branch, ...]) -> tuple[Branch, ...]:
        return tuple((f, viable[f].index(b) if b in viable[f] else -1) for f, b in when)

    if any(step.pinned and not alive(step.when) for step in job.operations):
        return None
    narrowed = replace(
        job,
        operations=tuple(replace(step, when=renumbered(step.when)) for step in job.operations),
        forks=tuple(
            Fork(len(branches), renumbered(fork.when))
            for fork, branches in zip(job.forks, viable, strict=True)
        ),
    )
    gone = {index for index, step in enumerate(job.operations) if not alive(step.when)}
    decided = {
        index: 0
        for index, fork in enumerate(job.forks)
        if len(viable[index]) <= 1 or not alive(fork.when)
    }
    return restrict(narrowed, gone, decided)


def up_to(job: Job, barred: Collection[int]) -> Job:
    """Return the part of the job that is certain and can be done before the barred operations."""
    gone = set(barred)
    for index, step in enumerate(job.operations):
        if step.when or not gone.isdisjoint(step.after):
            gone.add(index)
    return restrict(job, gone, dict.fromkeys(range(len(job.forks)), -1))


def _possible(when: tuple[Branch, ...], taken: Mapping[int, int]) -> bool:
    return all(taken.get(fork, branch) == branch for fork, branch in when)


def _take(taken: dict[int, int], when: tuple[Branch, ...]) -> None:
    if _possible(when, taken):  # If two branches were begun, the first one stands.
        taken.update(when)


def _skip_passed_forks(job: Job, done: list[int], taken: dict[int, int]) -> None:
    """Rule out undecided branches that would have had to come before work that is done."""
    passed = {before for index in done for before in job.operations[index].after}.difference(done)
    steps = job.operations
    barred = [i for i in passed if any(fork not in taken for fork, _ in steps[i].when)]
    viable = viable_branches(job, barred)
    for index, branches in enumerate(viable or ()):
        if index not in taken and 0 < len(branches) < job.forks[index].branches:
            taken[index] = branches[0]
