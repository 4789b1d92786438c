"""Which column is which: from the settings, else from the names, else from the values."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcl_pipeline.config import GpsSettings
from wcl_pipeline.errors import InputError
from wcl_pipeline.files.raw import NotGpsError, RawTable
from wcl_pipeline.gps.columns import angles, names, positions, times, values
from wcl_pipeline.notices import Notice

_EXAMPLE = "columns = { vehicle = 1, time = 2, lon = 3, lat = 4 }"
_PAPER_WIDTH, _PAPER_TIMES, _PAPER_POSITION, _PAPER_SPEED = 13, (6, 7), (8, 9), 10


@dataclass(frozen=True)
class Columns:
    """Places from 0. `position` is a longitude and a latitude, or one field; `time` is one, or a date and a clock."""

    vehicle: int | None
    time: tuple[int, ...]
    position: tuple[int, ...]
    speed: int | None
    speed_unit: str | None
    axes_known: bool
    hemispheres: tuple[int | None, int | None] = (None, None)  # E or W, and N or S
    unit: str = angles.DEGREES

    def wanted(self) -> list[int]:
        indices = (self.vehicle, *self.time, *self.position, self.speed, *self.hemispheres)
        return sorted({index for index in indices if index is not None})


def label(table: RawTable, index: int) -> str:
    return repr(table.names[index]) if table.names and table.names[index] else str(index + 1)


def find_columns(table: RawTable, settings: GpsSettings) -> Columns:
    finder = _Finder(table, settings)
    position, axes_known = finder.position()
    hemispheres = finder.hemispheres(position) if axes_known and len(position) == 2 else (None, None)
    time = finder.time()
    speed, unit = finder.speed()
    vehicle = None if settings.vehicle_from else finder.vehicle(min(position))
    return Columns(vehicle, time, position, speed, unit, axes_known, hemispheres)


class _Finder:
    def __init__(self, table: RawTable, settings: GpsSettings) -> None:
        self.table, self.settings = table, settings
        self.kind = cache(lambda index: times.kind_of(table.sample[index]))
        self.given = {
            role: tuple(self._locate(role, column) for column in (value if isinstance(value, tuple) else (value,)))
            for role, value in settings.columns
            if value is not None
        }
        places = [index for indices in self.given.values() for index in indices]
        if len(set(places)) < len(places):
            raise InputError("gps.columns names one column twice. For a field with both coordinates, use position.")
        self.free = [index for index in range(len(table.sample)) if index not in places]
        self.letters = {index: role for index in self.free if (role := angles.hemisphere_of(table.sample[index]))}
        self.is_paper = (
            not table.names
            and len(table.sample) == _PAPER_WIDTH
            and all(self.kind(index) == "moment" for index in _PAPER_TIMES)
        )

    def position(self) -> tuple[tuple[int, ...], bool]:
        if "position" in self.given:
            return self.given["position"], self.table.lon_first
        lon, lat = (self.given.get(role) or self._axis(role) for role in ("lon", "lat"))
        if lon and lat and lon != lat:
            return self._take(self._only(lon, "lon"), self._only(lat, "lat")), True
        if self.is_paper and not (lon or lat):
            return self._take(*_PAPER_POSITION), True
        fields = self._named("position") or self.free
        if found := [index for index in fields if self._holds_positions(index)]:
            return self._take(self._only(found, "position")), self.table.lon_first
        found = [index for index in self.free if self._holds_coordinates(index)]
        if len(found) >= 2 and not (self.given.keys() & {"lon", "lat"}):
            if len(found) > 2 and (self.table.names or found[1] != found[0] + 1):
                self._only(found, "lon and lat")
            return self._take(*found[:2]), False
        if named := self._named("position"):
            return self._take(named[0]), self.table.lon_first
        raise NotGpsError(
            f"no longitude and latitude were found{self._listing()}. Name them in gps.columns, as in {_EXAMPLE}."
        )

    def hemispheres(self, position: tuple[int, ...]) -> tuple[int | None, int | None]:
        """A compass heading has such letters too, so a column must stand next to its coordinate or say what it is."""
        found = []
        for role, axis in zip(("lon", "lat"), position, strict=True):
            columns = [index for index, of in self.letters.items() if of == role]
            named = [index for index in columns if names.says_hemisphere(label(self.table, index))]
            beside = [index for index in (axis + 1, axis - 1) if index in columns and self._has_both_letters()]
            found.append(next(iter(named + beside), None))
        self._take(*(index for index in found if index is not None))
        return found[0], found[1]

    def time(self) -> tuple[int, ...]:
        if "time" in self.given:
            return self.given["time"]
        if self.is_paper:
            return self._take(_PAPER_TIMES[1])
        if self.settings.time_format and (named := self._named("time") or self._named("date")):
            return self._take(*[index for index in self._named("date") if index != named[0]][:1], named[0])
        named = [i for i in self.free if self._rank(i, "time") is not None or self._rank(i, "date") is not None]
        for candidates in (named, self.free):
            if found := self._time_among(candidates, by_name=candidates is named):
                return self._take(*found)
        if named:
            return self._take((self._named("time") or named)[0])
        raise InputError(f"no time was found{self._listing()}. Name it in gps.columns, as in {_EXAMPLE}.")

    def speed(self) -> tuple[int | None, str | None]:
        if self.is_paper and "speed" not in self.given:
            return _PAPER_SPEED, self.settings.speed_unit or "km/h"
        found = self.given.get("speed") or self._named("speed")
        for index in found:
            self._take(index)
            if unit := self.settings.speed_unit or (self.table.names and names.speed_unit(self.table.names[index])):
                return index, unit
        if found:
            self.table.warnings.append(
                Notice("speeds-unread", "the speeds were not read, as their unit is unknown. Set gps.speed_unit.")
            )
        return None, None

    def vehicle(self, position: int) -> int | None:
        if "vehicle" in self.given:
            return self.given["vehicle"][0]
        if self.table.names:
            named = [index for index in self.free if self._rank(index, "vehicle") is not None]
            counts = {index: len(self.table.sample[index]) - self.table.sample[index].null_count for index in named}
            filled = [index for index in named if counts[index] > 0.5 * max(counts.values())]
            best = self._named("vehicle", filled or named) or self._named("vehicle", [i for i in named if counts[i]])
            # Of equal names, one that has far fewer values is a kind of vehicle.
            most = max(map(self._count_different, best)) if len(best) > 1 else 0
            return next((index for index in best if not most or self._count_different(index) > 0.7 * most), None)
        # Without names, an id stands before the position. What follows is a speed, a height or a flag.
        before = [index for index in self.free if index < position and (index == 0 or not self._is_flag(index))]
        if len(before) > 1 and self._numbers_rows(before[0]):
            before = before[1:]
        if before and before[0] > 0:
            self.table.warnings.append(
                Notice(
                    "gps-column-guessed",
                    f"column {before[0] + 1} was taken for the vehicle's id. Confirm or change that in "
                    "gps.columns.vehicle.",
                )
            )
        return before[0] if before else None

    def _axis(self, role: str) -> list[int]:
        """By its name, or in a table without names by the hemisphere that follows it."""
        if self.table.names or not self._has_both_letters():
            return self._named(role, [index for index in self.free if index not in self.letters])
        before = [index - 1 for index, of in self.letters.items() if of == role and index - 1 in self.free]
        return [index for index in before if np.isfinite(values.numbers(self.table.sample[index])).any()]

    def _has_both_letters(self) -> bool:
        return len(set(self.letters.values())) == 2

    def _count_different(self, index: int) -> int:
        return len(pc.unique(values.as_text(self.table.sample[index])))

    def _time_among(self, candidates: list[int], by_name: bool) -> tuple[int, ...]:
        def of_kind(*kinds: str) -> list[int]:
            found = [index for index in candidates if self.kind(index) in kinds]
            return self._named("time", found) or found

        days = [index for index in candidates if self.kind(index) == "date" or self._is_serial_date(index)]
        clocks = of_kind("clock") or [index for index in of_kind("seconds") if by_name and index not in days]
        if moments := of_kind("moment", "serial") if by_name else of_kind("moment"):
            written = [index for index in moments if np.isnan(values.numbers(self.table.sample[index])).any()]
            if not by_name:  # A long id looks like an epoch, but does not move on.
                moments = written or [index for index in moments if self._variety(index) > 0.2 or len(moments) == 1]
            if moments and (by_name or written or not clocks):
                in_utc = [index for index in moments if names.says_utc(label(self.table, index))]
                return (self._only(in_utc or moments, "time"),)
        if clocks:
            date = [self._only(self._named("date", days) or days, "the date")] if days else []
            return (*date, self._only(clocks, "time"))
        return ()

    def _locate(self, role: str, column: int | str) -> int:
        header = self.table.names or []
        if isinstance(column, str):
            for spelling in (str, names.words):
                found = [index for index, name in enumerate(header) if spelling(name) == spelling(column)]
                if found:
                    return self._only(found, role)
        elif column <= len(self.table.sample):
            return column - 1
        error = InputError if any(times.kind_of(sample) == "moment" for sample in self.table.sample) else NotGpsError
        raise error(
            f"gps.columns.{role} is {column!r}, but there is no such column{self._listing()}. "
            "Correct it, or leave it out."
        )

    def _rank(self, index: int, role: str) -> int | None:
        return names.rank(self.table.names[index], role) if self.table.names else None

    def _named(self, role: str, among: list[int] | None = None) -> list[int]:
        """The columns that share the surest name for a role."""
        ranks = {index: self._rank(index, role) for index in (self.free if among is None else among)}
        known = {index: rank for index, rank in ranks.items() if rank is not None}
        if role == "vehicle":
            known = {i: rank for i, rank in known.items() if rank != names.ROW_NUMBER_RANK or not self._numbers_rows(i)}
        return [index for index, rank in known.items() if rank == min(known.values())]

    def _only(self, found: list[int] | tuple[int, ...], role: str) -> int:
        if not all(self.table.sample[index].equals(self.table.sample[found[0]]) for index in found):
            choices = ", ".join(label(self.table, index) for index in found)
            raise InputError(f"{role} could be any of the columns {choices}. Choose in gps.columns, as in {_EXAMPLE}.")
        return found[0]

    def _take(self, *indices: int) -> tuple[int, ...]:
        self.free = [index for index in self.free if index not in indices]
        return indices

    def _listing(self) -> str:
        if self.table.names:
            return f" among {', '.join(repr(name[:40]) for name in self.table.names[:30])}"
        return f" among its {len(self.table.sample)} unnamed columns"

    def _variety(self, index: int) -> float:
        text = values.as_text(self.table.sample[index]).drop_null()
        return len(pc.unique(text)) / max(len(text), 1)

    def _numbers_rows(self, index: int) -> bool:
        """Unless each row is a trip, an id that never repeats is the row's own."""
        trips = any(self._holds_positions(i, trips=True) for i in range(len(self.table.sample)))
        if trips or len(self.table.sample[index]) < 2 or self._variety(index) < 1:
            return False
        # In a large fleet, a few hundred rows may well be of different vehicles.
        column = next(self.table.blocks([index]))().columns[index].drop_null()
        return len(pc.unique(column)) == len(column)

    def _is_flag(self, index: int) -> bool:
        return set(values.as_text(self.table.sample[index]).to_pylist()) <= {"0", "1", "", None}

    def _is_serial_date(self, index: int) -> bool:
        return self._rank(index, "date") is not None and self.kind(index) == "seconds"

    def _holds_positions(self, index: int, trips: bool = False) -> bool:
        sample = self.table.sample[index].drop_null()[:20]
        if (
            values.is_text(sample)
            and not pc.any(pc.match_substring_regex(sample, r"[.,]\d+[ ,;]+-?\d+[.,]\d|[(\[]")).as_py()
        ):
            return False
        found = positions.from_field(sample)
        return (
            bool(len(sample))
            and np.isfinite(found.first + found.second).mean() > 0.5
            and (not trips or found.row is not None)
        )

    def _holds_coordinates(self, index: int) -> bool:
        """Finely divided numbers that stay within a city or a country, as speeds and headings do not."""
        sample = self.table.sample[index]
        if pa.types.is_temporal(sample.type):
            return False
        numbers = values.numbers(sample)
        numbers = numbers[np.isfinite(numbers) & (numbers != 0) & (np.abs(numbers) < 1e8)]
        if len(numbers) < max(1, (len(sample) - sample.null_count) / 10):
            return False
        if np.abs(numbers).min() > 170 and np.abs(numbers).max() <= 180:
            numbers = np.abs(numbers)  # They may lie on both sides of longitude 180.
        low, middle, high = np.sort(numbers)[[len(numbers) // 10, len(numbers) // 2, len(numbers) * 9 // 10]]
        if abs(middle) > 1e5:
            return self.settings.crs is not None and high - low < 5e5 and bool((numbers % 1).any())
        fine = pc.match_substring_regex(values.as_text(sample), r"[.,]\d{3}").fill_null(False)
        return abs(middle) <= 180 and high - low < 5 and fine.true_count > 0.3 * len(numbers)
