"""SUMO's signal programs: which one runs, and the cycle and red that it gives a road."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import median_low
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.unpacking import unpacked
from wcl_pipeline.network.formats.xml_files import DAMAGED, elements_at
from wcl_pipeline.notices import Notice

_MAY_DRIVE = "GgsOo"  # green, turn on red, and a signal that is switched off
_TIMED_TYPES = ("static", "actuated", "delay_based")
_DAYTIME_S = range(6 * 3600, 22 * 3600, 300)
_CLOCK_UNITS_S = (1, 60, 3600, 86400)


class Link(NamedTuple):
    signal: str
    place: int
    straight: bool
    for_fleet: bool


class _Program(NamedTuple):
    cycle: list[tuple[float, str]]  # the seconds and state of each phase that recurs; none if there is no fixed cycle
    remark: str = ""


_OFF = _Program([])
_NO_CYCLE = _Program([], "choose their phases by the traffic, so their times are left to the traces")
_STRETCHED = "lengthen their phases with the traffic. Their stated durations were taken"
_BY_THE_CLOCK = "change program by the clock. The one that runs longest from 06:00 to 22:00 was taken"


@dataclass
class Programs:
    by_signal: dict[str, dict[str, _Program]] = field(default_factory=lambda: defaultdict(dict))
    last_loaded: dict[str, str] = field(default_factory=dict)
    daytime_program: dict[str, str] = field(default_factory=dict)  # of each timetable, which SUMO calls a WAUT
    timetable: dict[str, str] = field(default_factory=dict)  # of each signal

    def add(self, element: Element) -> None:
        """Take in an element of a network or an additional file, if it bears on the programs."""
        given = element.attrib
        if element.tag == "tlLogic":
            name = given.get("programID", "")
            if name == "off" or element.find("phase") is not None:  # with no phases it sets only an offset
                self.by_signal[given["id"]][name] = _OFF if name == "off" else _program(element)
                self.last_loaded[given["id"]] = name
        elif element.tag == "WAUT":
            self.daytime_program[given["id"]] = _daytime_program(element)
        elif element.tag == "wautJunction":
            self.timetable[given["junctionID"]] = given["wautID"]

    def load(self, path: Path) -> list[Notice]:
        """Add the programs of an additional file, and return warnings."""
        known, named = set(self.by_signal), set()
        with unpacked(path) as files:
            try:
                for element in (element for file in files for element in elements_at(file, 1)):
                    self.add(element)
                    if element.tag in ("tlLogic", "wautJunction"):
                        named.add(element.get("junctionID") or element.attrib["id"])
            except DAMAGED as error:
                raise InputError(
                    f"{path}: it is not readable SUMO XML ({error!r}). Check network.signal_programs."
                ) from None
        if named <= (unknown := named - known):
            raise InputError(
                f"{path}: it has no <tlLogic> for any signal of the network. Check network.signal_programs."
            )
        if not unknown:
            return []
        return [
            Notice(
                "signal-programs-vary",
                f"{path.name}: {len(unknown):,} programs, such as {min(unknown)}, are for signals not in the network.",
            )
        ]

    @cached_property
    def running(self) -> dict[str, _Program]:
        """As in SUMO, a timetable decides, or else the program that was loaded last runs."""
        names = self.last_loaded | {
            signal: self.daytime_program.get(timetable, "off") for signal, timetable in self.timetable.items()
        }
        return {signal: self.by_signal[signal].get(name, _OFF) for signal, name in names.items()}

    def timing(self, links: list[Link]) -> tuple[float, float]:
        """The cycle, and the red of the fleet's traffic that goes straight on (or of its turns, where none does)."""
        links = [link for link in links if link.for_fleet]
        links = [link for link in links if link.straight] or links
        cycle = self.running.get(links[0].signal, _OFF).cycle if links else []
        if not cycle or any(link.place >= len(state) for link in links for _, state in cycle):
            return np.nan, np.nan
        cycle_s = sum(seconds for seconds, _ in cycle)
        red_s = median_low(sum(s for s, state in cycle if state[link.place] not in _MAY_DRIVE) for link in links)
        return (cycle_s, red_s) if 0 < red_s < cycle_s < np.inf else (np.nan, np.nan)

    def warnings(self, source: str) -> list[Notice]:
        signals = defaultdict(list, {_BY_THE_CLOCK: list(self.timetable)})
        for signal, program in self.running.items():
            signals[program.remark].append(signal)
        return [
            Notice(
                "signal-programs-vary",
                f"{source}: {len(names):,} signals, such as {min(names)}, {remark}. "
                "Give network.signal_timings to set them yourself.",
            )
            for remark, names in signals.items()
            if remark and names
        ]


def _seconds(text: str) -> float:
    """SUMO writes a time as seconds, `h:m:s` or `d:h:m:s`."""
    parts = text.split(":")[::-1]
    return sum(float(part) * unit for part, unit in zip(parts, _CLOCK_UNITS_S[: len(parts)], strict=True))


def _program(element: Element) -> _Program:
    """The phases are followed from the first, by their `next`, until one comes round again."""
    kind, phases = element.get("type", "static"), element.findall("phase")
    if kind not in _TIMED_TYPES:
        return _NO_CYCLE
    order: dict[int, int] = {}
    number = 0
    while number not in order:
        order[number] = len(order)
        choices = phases[number].get("next", "").split()
        if len(choices) > 1 and kind != "static":
            return _NO_CYCLE
        number = int(choices[0]) if choices and int(choices[0]) >= 0 else (number + 1) % len(phases)
    cycle = [phases[place].attrib for place in list(order)[order[number] :]]
    stretched = kind != "static" and any(phase.get("minDur") != phase.get("maxDur") for phase in cycle)
    return _Program([(_seconds(phase["duration"]), phase["state"]) for phase in cycle], _STRETCHED * stretched)


def _daytime_program(timetable: Element) -> str:
    """The program that runs longest by day. Times count from midnight."""
    start_s, period_s = (_seconds(timetable.get(key, "0")) for key in ("refTime", "period"))
    switches = [(start_s + _seconds(each.attrib["time"]), each.attrib["to"]) for each in timetable.iter("wautSwitch")]

    def running_at(time_s: int) -> str:
        ago_s = {(time_s - at_s) % period_s if period_s > 0 else time_s - at_s: name for at_s, name in switches}
        past = [seconds for seconds in ago_s if 0 <= seconds <= time_s]
        return ago_s[min(past)] if past else timetable.attrib["startProg"]

    return Counter(map(running_at, _DAYTIME_S)).most_common(1)[0][0]
