"""Keeps machines and resources free for operations with a pinned start until they are added."""

from typing import NamedTuple

from twin_state.dispatch.floor import Floor, Offer
from twin_state.dispatch.routes import Step
from twin_state.dispatch.timing import tail_after
from twin_state.dispatch.track import Track


class _Claim(NamedTuple):
    start: int
    end: int
    family: str
    step: Step


class Pins:
    def __init__(self, floor: Floor, tracks: list[Track]) -> None:
        self._floor = floor
        self._claims: dict[str, list[_Claim]] = {}
        pinned = [
            (step.operation.pinned_start, track.job.family, step)
            for track in tracks
            for step in track.steps
            if step.operation.pinned_start is not None
        ]
        for start, family, step in sorted(pinned, key=lambda pin: len(pin[2].machines)):
            self._claim(start, family, step)
        for claims in self._claims.values():
            claims.sort(key=lambda claim: claim.start)

    def offer(self, track: Track, name: str, in_gaps: bool) -> Offer | None:
        """Return the floor's offer, unless it is in the way of a pin."""
        claims = self._claims.get(name)
        if not claims:
            return self._floor.offer(track, name, in_gaps)
        claim = claims[0]
        if claim.step is track.step:
            self._reserve(name, claim, -1)
            offer = self._floor.offer(track, name, in_gaps)
            self._reserve(name, claim, 1)
            return offer
        offer = self._floor.offer(track, name, in_gaps)
        if offer is None or offer.tail is None or offer.gap is not None:
            return offer
        machine, family = offer.machine, track.job.family
        free = tail_after(machine, family, offer.times).ready_for(machine, claim.family)
        setup = machine.setup_time(family, claim.family, claim.step.operation.choices[name])
        fits = free <= claim.start and machine.calendar.open_time(free, claim.start) >= setup
        return offer if fits else None

    def release(self, step: Step) -> None:
        """Give up the claim of a step that is about to be added."""
        if step.operation.pinned_start is not None:
            for name, claims in self._claims.items():
                for claim in [claim for claim in claims if claim.step is step]:
                    self._reserve(name, claim, -1)
                    claims.remove(claim)

    def _claim(self, start: int, family: str, step: Step) -> None:
        for name in step.machines:
            choice, calendar = (
                step.operation.choices[name],
                self._floor.shop.machines[name].calendar,
            )
            if choice.instant:
                return
            end = calendar.advance(start, choice.time)
            if end is None or start < self._floor.problem.machine_start(name).free:
                continue
            claims = self._claims.setdefault(name, [])
            clear = all(end <= other.start or other.end <= start for other in claims)
            if clear and calendar.fit(start, 1 if choice.pausable else choice.time) == start:
                step.machines = (name,)
                claims.append(_Claim(start, end, family, step))
                self._reserve(name, claims[-1], 1)
                return

    def _reserve(self, name: str, claim: _Claim, sign: int) -> None:
        choice = claim.step.operation.choices[name]
        for resource, amount in choice.needs:
            self._floor.pools[resource].book(claim.start - choice.setup, claim.end, sign * amount)
