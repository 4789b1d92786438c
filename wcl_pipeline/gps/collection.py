"""All of a study's GPS files, parsed and given their days."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from wcl_pipeline.config import GpsSettings, Resources
from wcl_pipeline.errors import InputError
from wcl_pipeline.gps import cache, cleaning, copies, discovery, fit, parsing
from wcl_pipeline.gps.columns.angles import DEGREES
from wcl_pipeline.gps.columns.dates import day_text, only_month_in
from wcl_pipeline.gps.days import Calendar, make_calendar
from wcl_pipeline.gps.fixes import Reason
from wcl_pipeline.gps.motion import most_ids_are_mixed, steps_m
from wcl_pipeline.gps.records import BUCKETS, UNITS_A_DEGREE
from wcl_pipeline.notices import Notice
from wcl_pipeline.storage.blanking import quoted

TOO_SELDOM_TO_PLAN_S = 60
_BYTES_A_THREAD = 250 * 10**6
_EMPTY = Notice("file-empty", "it has no rows. A day with no other file is missing, not zero.")
_UNUSABLE = Notice("rows-unusable", "over a fifth of its rows are unusable. The table rejected_points says why.")


@dataclass
class Collection:
    paths: list[Path]  # of the files that could be read
    parsed: list[cache.Parsed]
    errors: dict[Path, str]
    calendar: Calendar
    settings: GpsSettings
    keys: set[str]  # of all that it needs of the cache
    bundles: dict[str, list[Path]]  # by key, the small files that were read together

    def table_names(self, file: int) -> list[str]:
        name = discovery.short_name(self.paths[file], self.settings)
        return [f"{name}/{part.name}".rstrip("/") for part in self.parsed[file].parts]

    def folders(self) -> dict[int, Path]:
        return {file: parsed.folder for file, parsed in enumerate(self.parsed)}

    def samples(self) -> dict[str, dict[str, np.ndarray]]:
        """Some usable positions of each file, by the coordinate system that it was read in and by its path."""
        by_system: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
        most = max(50, 200_000 // len(self.paths))
        for path, parsed in zip(self.paths, self.parsed, strict=True):
            if parsed.parts:
                sample = parsed.sample()
                by_system[parsed.parts[0].system][str(path)] = sample[:: 1 + len(sample) // most].copy()
        return by_system

    def check_fit(self, roads: fit.Roads) -> list[Notice]:
        # One file for each way of reading is enough, and few are read in anything but degrees.
        scaled = {part.unit: file for file, parsed in enumerate(self.parsed) for part in parsed.parts}
        for unit in scaled.keys() - {DEGREES}:
            fit.check_unit(str(self.paths[scaled[unit]]), self.parsed[scaled[unit]].sample(), unit, roads)
        months = dict(zip(map(str, self.paths), self.months, strict=True))
        return [
            warning.within(months.get(warning.partition(": ")[0]) or None)
            for system, samples in self.samples().items()
            for warning in fit.check_fit(samples, system, self.settings.swap_axes, roads)
        ]

    @cached_property
    def months(self) -> list[set[str]]:
        """Those that each file has rows in, or else is named after. None are known of some."""
        named = (self.month_in_name(path) for path in self.paths)
        return [own or ({month} if month else set()) for own, month in zip(self._months_of_rows, named, strict=True)]

    def month_in_name(self, path: Path) -> str | None:
        """Only if the names of the files that could be read tell their months truly."""
        return self._named_month(path) if self._names_tell_months else None

    def _named_month(self, path: Path) -> str | None:
        return only_month_in(discovery.short_name(path, self.settings))

    @cached_property
    def _names_tell_months(self) -> bool:
        named = map(self._named_month, self.paths)
        return all(month in own for own, month in zip(self._months_of_rows, named, strict=True) if own and month)

    @cached_property
    def _months_of_rows(self) -> list[set[str]]:
        segments, months = self.calendar.segments, [set[str]() for _ in self.paths]
        for day in self.calendar.days:
            for file in np.unique(segments["file"][segments["home"] == day]):
                months[file].add(day_text(day)[:7])
        return months

    def monthly_warnings(self) -> list[Notice]:
        """Each month is told of its own files, and of those whose month is unknown."""
        said: dict[Notice, list[str]] = defaultdict(list)
        for month in sorted(set().union(*self.months)):
            for warning in self.warnings([file for file, own in enumerate(self.months) if month in own]):
                said[warning].append(month)
        undated = self.warnings([file for file, own in enumerate(self.months) if not own])
        return undated + [warning.within(months) for warning, months in said.items()]

    def warnings(self, files: Sequence[int] | None = None) -> list[Notice]:
        """One for each cause, however many of these files share it."""
        files = range(len(self.paths)) if files is None else files
        segments = self.calendar.segments[np.isin(self.calendar.segments["file"], files)]
        counts = np.bincount(segments["file"], segments["count"], len(self.paths))
        unusable = ~np.isin(segments["reason"], (Reason.NONE, Reason.OUTSIDE_PERIOD))
        lost = np.bincount(segments["file"], segments["count"] * unusable, len(self.paths))
        causes = defaultdict(list)
        for file in files:
            path, parsed, count, bad = self.paths[file], self.parsed[file], counts[file], lost[file]
            for cause in parsed.warnings:
                causes[cause].append(path)
            if not count:
                causes[_EMPTY].append(path)
            elif bad > max(5, 0.2 * count):
                causes[_UNUSABLE].append(path)
        found = [cause.of(_some(paths)) for cause, paths in causes.items()]
        if copied := [file for file in files if self.parsed[file].renamed]:
            original = min(self.parsed[copied[0]].renamed.values())
            found.append(
                Notice(
                    "copied-vehicle",
                    f"{_some([self.paths[file] for file in copied])}: a vehicle in it has the same fixes as "
                    f"{quoted(original)}, so they were taken for one, and the repeats set aside. Remove the copies.",
                )
            )
        stray = segments[segments["reason"] == Reason.STRAY_DATE]
        if len(stray):
            found.append(
                Notice(
                    "stray-dates",
                    f"{_some([self.paths[file] for file in np.unique(stray['file'])])}: {stray['count'].sum():,} rows "
                    f"dated {day_text(stray['day'].min())} to {day_text(stray['day'].max())} lie far from all other "
                    "days, and were set aside as stray dates. If they are right, set gps.period to include them.",
                )
            )
        return found

    def sample(self, days: int = 8, rows_a_day: int = 40_000) -> pd.DataFrame:
        """Clean fixes of whole vehicles on days spread over the study, with the time and speed since the last."""
        chosen = self.calendar.days[:: 1 + (len(self.calendar.days) - 1) // days]
        frames = [self._sample_day(day, rows_a_day) for day in chosen]
        return pd.concat(frames, ignore_index=True)

    def refuse_mixed_vehicles(self) -> None:
        """Ids can be sound in each file, and still be shared between files."""
        shard = self._some_vehicles(self.calendar.days[len(self.calendar.days) // 2], 20_000, part_shared_ids=False)
        records = shard.records
        lon, lat = records["lon"] / UNITS_A_DEGREE, records["lat"] / UNITS_A_DEGREE
        if most_ids_are_mixed(records["vehicle"], shard.ms, lon, lat):
            example = shard.vehicle_ids[int(np.bincount(records["vehicle"]).argmax())].as_py()
            raise InputError(
                f"{_some(self.paths)}: the positions under one id, such as {quoted(example)}, leap about as those of "
                "several vehicles would. Name the column that tells them apart in gps.columns.vehicle, or if each "
                'has a folder of its own, set gps.vehicle_from = "folder".'
            )

    def _some_vehicles(self, day: int, rows: int, part_shared_ids: bool = True) -> cleaning.Shard:
        segments = self.calendar.of_day(day)
        segments = segments[(segments["home"] == day) & (segments["reason"] == Reason.NONE)]
        sizes = np.bincount(segments["bucket"], segments["count"], BUCKETS)
        turn = np.roll(np.arange(BUCKETS), 97 * day)  # Other vehicles on each day.
        buckets = turn[np.cumsum(sizes[turn]) - sizes[turn] < rows]
        return cleaning.clean(segments[np.isin(segments["bucket"], buckets)], self.folders(), part_shared_ids)

    def _sample_day(self, day: int, rows: int) -> pd.DataFrame:
        shard = self._some_vehicles(day, rows)
        records = shard.records[shard.kept]
        lon, lat = records["lon"] / UNITS_A_DEGREE, records["lat"] / UNITS_A_DEGREE
        gap_s = np.diff(shard.ms[shard.kept]) / 1000
        follows = np.flatnonzero(np.diff(records["vehicle"]) == 0)
        follows = follows[:: 1 + len(follows) // (2 * rows)]
        speed_mps = steps_m(lon, lat)[follows] / gap_s[follows]
        return pd.DataFrame(
            {"lon": lon[follows + 1], "lat": lat[follows + 1], "speed_mps": speed_mps, "gap_s": gap_s[follows]}
        )


def find_files(settings: GpsSettings) -> list[Path]:
    paths = discovery.list_files(settings)
    if not paths:
        patterns = ", ".join(map(discovery.plain, settings.files))
        raise InputError(
            f"{patterns}: no file matches gps.files. Correct it; it is relative to the configuration file."
        )
    return paths


def collect(
    paths: Sequence[Path],
    settings: GpsSettings,
    timezone: str,
    root: Path,
    resources: Resources,
    workers: cache.Spread | None = None,
) -> Collection:
    threads = max(1, min(resources.thread_count, resources.memory_bytes // _BYTES_A_THREAD))
    kept = cache.Cache(root.absolute(), settings, timezone)
    results, bundles = parsing.parse_all(paths, kept, threads, workers)
    errors = {path: result for path in paths if isinstance(result := results[path], str)}
    parsed = {path: result for path in paths if not isinstance(result := results[path], str)}
    keys, readable = {file.key for file in parsed.values()} | bundles.keys(), list(parsed)
    for file, renamed in _find_copies(list(parsed.values())).items():
        parsed[readable[file]] = kept.parse_once(readable[file], threads, renamed)
        keys.add(parsed[readable[file]].key)
    calendar = make_calendar(list(parsed.values()), settings.period)
    if not calendar.days:
        if not errors:
            raise InputError(f"{_some(paths)}: there are no rows of GPS. Check gps.files, or export the data again.")
        others = f" None of the {len(paths):,} GPS files can be used." if len(paths) > 1 else ""
        raise InputError(next(iter(errors.values())) + others)
    found = Collection(readable, list(parsed.values()), errors, calendar, settings, keys, bundles)
    found.refuse_mixed_vehicles()
    return found


def _find_copies(files: Sequence[cache.Parsed]) -> dict[int, dict[str, str]]:
    marks = [file.marks() for file in files]
    ids_in = lru_cache(lambda folder: cache.vehicle_ids(folder).to_pylist())
    names: list[list[str]] = [ids_in(file.folder) if len(own) else [] for file, own in zip(files, marks, strict=True)]
    return copies.find_copies(marks, names) if any(names) else {}


def _some(paths: Sequence[Path]) -> str:
    name = discovery.printable(paths[0].name)
    return name if len(paths) == 1 else f"{name} and {len(paths) - 1:,} more"
