"""Working out a study's settings from its files, by reading them as a run would."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import tzfpy

from wcl_pipeline.config import Config
from wcl_pipeline.errors import InputError
from wcl_pipeline.gps import collection, fit, survey
from wcl_pipeline.gps.collection import Collection
from wcl_pipeline.gps.spacing import sparseness
from wcl_pipeline.network.loading import LoadedNetwork, read_network, require_signals
from wcl_pipeline.network.regions import OUTSIDE, read_regions, region_at
from wcl_pipeline.onboarding.draft import Draft, toml
from wcl_pipeline.onboarding.finding import Contents, Role, look_through, setting_named
from wcl_pipeline.onboarding.patterns import patterns_for
from wcl_pipeline.onboarding.settings import overridden, settings_of
from wcl_pipeline.onboarding.vehicles import propose_vehicle

# Given an explanation, a setting and a default, it returns the answer, which may be empty.
Ask = Callable[[str, str, str], str]

_TRIED_FILES = 200
_TRIED_BYTES = 32 * 2**20
_LEFT_OUT_SHOWN = 5
_STAND_INS = {"timezone": "UTC", "gps.files": "-", "network.file": "-"}
_EXAMPLES: dict[str, Any] = {
    "gps.columns": {"vehicle": 1, "time": 2, "lon": 3, "lat": 4},
    "gps.crs": "EPSG:32650",
    "gps.date": datetime.date(2015, 4, 1),
    "gps.date_order": "dmy",
    "gps.encoding": "gbk",
    "gps.interval_s": 15,
    "gps.speed_unit": "km/h",
    "gps.swap_axes": True,
    "gps.time_format": "%Y%m%d %H%M%S",
}


def propose(folder: Path, overrides: Sequence[str], ask: Ask | None) -> Draft:
    """Without `ask`, what cannot be known is left in the draft's notes, or in its problems if a run would stop."""
    author = _Author(folder.absolute(), Draft(overridden({}, overrides)), ask)
    if author.draft.get("plan.solver") != "benders":
        author.draft.propose("plan.method", "standing", 'One plan from all months. "paper" plans each month afresh.')
    if vehicle := author.config().network.vehicle:
        propose_vehicle(author.draft, vehicle)
    contents = look_through(author.folder, author.config().gps)
    author.choose_gps(contents)
    loaded = author.choose_map(contents)
    if loaded:
        author.choose_timezone(loaded.network.projection.centre_lon, loaded.network.projection.centre_lat, "map")
    while author.try_gps(loaded):
        pass
    author.choose_regions(contents, loaded)
    if author.draft.get("timezone") is None:
        author.draft.suggest("timezone", "Asia/Shanghai", "The city's time zone, which could not be worked out.")
        author.draft.problems.append("timezone is not set. Give the city's, as an IANA name.")
    return author.draft


@dataclass
class _Author:
    folder: Path
    draft: Draft
    ask: Ask | None

    def config(self, *more: str) -> Config:
        missing = [f"{key}={toml(value)}" for key, value in _STAND_INS.items() if self.draft.get(key) is None]
        return settings_of(self.draft.tables, [*missing, *more], self.folder)

    def choose_gps(self, contents: Contents) -> None:
        if self.draft.get("gps.files") is not None:
            return
        files = contents.roles[Role.GPS] or contents.roles[Role.DOUBTFUL]
        if not files:
            raise InputError(
                f"{self.folder}: no GPS file was found. Put the fleet's files (CSV, Parquet, JSON, GPX or Excel) in "
                f"this folder or below it.{''.join(' ' + cause for cause in list(contents.causes.values())[:2])}"
            )
        wanted = set(files)
        patterns = patterns_for(
            [self._relative(path) for path in files],
            [self._relative(path) for path in contents.files if path not in wanted],
        )
        comment = f"Files that match now: {len(files):,}. Those that arrive later are read too."
        self.draft.propose("gps.files", patterns[0] if len(patterns) == 1 else patterns, comment)
        unused = [path for role in (Role.DOUBTFUL, Role.OTHER) for path in contents.roles[role] if path not in wanted]
        causes = [contents.causes[path] for path in unused if path in contents.causes][:_LEFT_OUT_SHOWN]
        self.draft.notes += [f"Left out {self._short(cause).partition('. ')[0].rstrip('.')}." for cause in causes]
        if len(unused) > len(causes):
            self.draft.notes.append(f"Left out {len(unused) - len(causes):,} more files that do not read as GPS.")

    def choose_map(self, contents: Contents) -> LoadedNetwork | None:
        roles = contents.roles
        lines = sorted(roles[Role.LINES], key=lambda path: not re.search(r"(?i)edge|road|street|link", path.name))
        chosen = self._choose("network.file", [*roles[Role.MAP], *lines], "The road map.")
        if self.draft.get("network.file") is None:
            self.draft.suggest("network.file", "city.osm.pbf", "The road map, with its traffic signals.")
            self.draft.problems.append(
                "No road map was found. Put an OpenStreetMap extract of the city (.osm.pbf or .osm), a SUMO network "
                "or a GIS file of road edges in the folder, and name it in network.file."
            )
            return None
        if chosen in lines and chosen not in roles[Role.POINTS]:
            nodes = sorted(roles[Role.POINTS], key=lambda path: (path.parent != chosen.parent, "node" not in path.name))
            self._choose("network.nodes", nodes, "The nodes that go with the edges.")
        if ".xml" in str(self.draft.get("network.file")):
            self._choose("network.signal_programs", roles[Role.PROGRAMS], "SUMO's signal programs.")
        self._choose("network.signals", roles[Role.SIGNALS], "Signals that the map lacks.")
        self._choose("network.signal_timings", roles[Role.TIMINGS], "Cycle and red times.")
        settings, loaded = self.config().network, None
        try:
            loaded = read_network(settings)
            require_signals(loaded, settings)
        except InputError as error:
            self.draft.problems.append(self._short(str(error)))
        return loaded

    def choose_timezone(self, lon: float, lat: float, source: str) -> None:
        zone = tzfpy.get_tz(lon, lat)
        if self.draft.get("timezone") is None and zone:
            said = f"The {source} lies in the time zone {zone}."
            if zone.startswith("Etc/"):
                said = f"The {source} lies at sea, so its time zone is unknown. {zone} has no summer time: check it."
            if not self._settle("timezone", said, zone):
                self.draft.notes.append(f"{said} Times with no offset are read as local; if UTC, set gps.timezone.")
            self.draft.propose("timezone", zone)
            self.draft.comments["timezone"] = "The zone of days, hours, and times that carry no offset."

    def try_gps(self, loaded: LoadedNetwork | None) -> bool:
        """Returns whether a setting has changed, so that the files must be tried again."""
        config = self.config()
        try:
            paths = _some_of(collection.find_files(config.gps))
            with survey.collected(paths, config.gps, config.timezone, config) as found:
                if found.errors:
                    raise InputError(next(iter(found.errors.values())))
                return (loaded is not None and self._fit(found, loaded)) or self._describe(found)
        except InputError as error:
            message, key = self._short(str(error)), setting_named(str(error))
            if key and self._settle(key, message):
                return True
            if key:
                self.draft.suggest(key, _EXAMPLES[key], f"Needed, with the right value: {message}")
            self.draft.problems.append(message)
            return False

    def choose_regions(self, contents: Contents, loaded: LoadedNetwork | None) -> None:
        usable = []
        for path in contents.roles[Role.POLYGONS]:
            try:
                regions, _ = read_regions(path, self.draft.get("regions.name_field"))
            except InputError as error:
                self.draft.notes.append(f"Left out {error}")
                continue
            stops = None if loaded is None or loaded.approaches.empty else loaded.approaches[["stop_lon", "stop_lat"]]
            if stops is None or (region_at(regions, *stops.to_numpy().T) != OUTSIDE).any():
                usable.append(path)
            else:
                self.draft.notes.append(f"Left out {self._relative(path)}: no signal of the map is in its polygons.")
        usable.sort(key=lambda path: not re.search(r"(?i)region|district|zone", path.name))
        if self.draft.get("regions.clusters") is None:
            self._choose("regions.file", usable, "Supply is balanced with demand in each of its polygons.")
        if self.draft.get("regions.file") is None:
            self.draft.suggest("regions.clusters", 3, "The city is one region. This derives several from the traffic.")

    def _fit(self, found: Collection, loaded: LoadedNetwork) -> bool:
        roads, settings = fit.Roads(loaded.network), found.settings
        for system, samples in found.samples().items():
            misfit = fit.find_misfit(np.concatenate(list(samples.values())), system, roads)
            if misfit and settings.crs is None and self.draft.get("gps.swap_axes") is None:
                evidence = f"Found by the fit to the map: {misfit.evidence(system)}"
                if misfit.better.swapped:
                    self.draft.propose("gps.swap_axes", True, evidence)
                if misfit.better.system != system:
                    self.draft.propose("gps.crs", misfit.better.system, evidence)
                self.draft.notes.append(f"{evidence} That is now set.")
                return True
        found.check_fit(roads)
        return False

    def _describe(self, found: Collection) -> bool:
        """Asks about what was read by a guess. Returns whether there was an answer."""
        warnings = found.warnings() + sparseness(found.sample().gap_s)
        guesses = {key: warning for warning in warnings for key in _EXAMPLES if f"Set {key}" in warning}
        if any(self._settle(key, warning) for key, warning in guesses.items()):
            return True
        for key, warning in guesses.items():
            self.draft.suggest(key, _EXAMPLES[key], warning)
        parts = [part for parsed in found.parsed for part in parsed.parts]
        for columns in list(dict.fromkeys(tuple(part.columns.items()) for part in parts))[:3]:
            said = f"GPS is read as: {'; '.join(f'{role} from {source}' for role, source in columns)}."
            self.draft.notes.append(said)
            self.draft.comments["gps.files"] = f"{self.draft.comments.get('gps.files', '')} {said}".strip()
        self.draft.suggest("gps.timezone", "UTC", "Only if times that carry no offset are not local.")
        self.draft.notes += warnings
        points = np.concatenate([parsed.sample() for parsed in found.parsed])
        if len(points):
            lon, lat = np.median(points, axis=0).tolist()
            self.choose_timezone(lon, lat, "GPS")
        return False

    def _choose(self, key: str, paths: list[Path], comment: str) -> Path | None:
        """The first of the files, unless the user names another."""
        names = [str(self._relative(path)) for path in paths]
        if self.draft.get(key) is None and len(names) > 1:
            said = f"{key} could be any of {', '.join(names[:10])}."
            if not self._settle(key, said, names[0]):
                self.draft.notes.append(f"{said} The first was taken.")
                comment += f" Also found: {', '.join(names[1:10])}."
        if names:
            self.draft.propose(key, names[0], comment)
        return None if self.draft.get(key) is None else self.folder / str(self.draft.get(key))

    def _settle(self, key: str, explanation: str, default: str = "") -> bool:
        """Asks until the answer is a valid setting or empty. Returns whether there was one."""
        while self.ask and (answer := self.ask(explanation, key, default).strip()):
            try:
                self.config(f"{key}={answer}")
            except InputError as error:
                explanation = str(error).removeprefix(f"{self.folder}: ")
                continue
            self.draft.tables = overridden(self.draft.tables, [f"{key}={answer}"])
            return True
        return False

    def _relative(self, path: Path) -> PurePosixPath:
        return PurePosixPath(path.relative_to(self.folder).as_posix())

    def _short(self, message: str) -> str:
        return message.replace(f"{self.folder}/", "")


def _some_of(paths: list[Path]) -> list[Path]:
    """Enough files, spread over all, to show what a run would meet."""
    share = _TRIED_BYTES / max(1, sum(path.stat().st_size for path in paths))
    count = max(2, min(_TRIED_FILES, int(share * len(paths))))
    return paths[:: 1 + (len(paths) - 1) // count]
