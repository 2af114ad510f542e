"""Heartbeats and sensor readings."""

from collections.abc import Callable
from functools import partial
from random import Random

from simulators.floor.station import Station
from simulators.scenario.draws import stream
from simulators.scenario.model import Sensor
from simulators.scenario.script import Wear


def install_instruments(station: Station) -> None:
    scenario = station.world.scenario
    if scenario.heartbeat:
        _repeat(station, scenario.heartbeat, partial(station.say, "heartbeat"))
    for sensor in scenario.sensors:
        if sensor.covers(station.id):
            random = stream(scenario.seed, "sensor", station.id, sensor.name)
            wear = [
                step
                for step in scenario.script
                if isinstance(step, Wear)
                and (step.machine, step.sensor) == (station.id, sensor.name)
            ]
            _repeat(station, sensor.every, partial(_read, station, sensor, wear, random))


def _repeat(station: Station, every: float, action: Callable[[], None]) -> None:
    world = station.world

    def tick() -> None:
        action()
        world.agenda.at(world.now + world.shop.timebase.ms(every), tick)

    world.agenda.at(world.now, tick)


def _read(station: Station, sensor: Sensor, wear: list[Wear], random: Random) -> None:
    timebase, value = station.world.shop.timebase, sensor.value
    for step in wear:
        age = station.world.now - timebase.moment(step.at)
        if 0 <= age < timebase.ms(step.over) + timebase.ms(step.lasts):
            value += (step.reaches - sensor.value) * min(1, age / timebase.ms(step.over))
    station.say("telemetry", values={sensor.name: round(random.gauss(value, sensor.noise), 4)})
