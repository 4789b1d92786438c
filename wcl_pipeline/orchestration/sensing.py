"""One tick of the sensor: show what is new, and ask for what is due."""

import json
import time
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

import dagster as dg

from wcl_pipeline.engine.arrivals import input_stamps, watched_months
from wcl_pipeline.engine.due import can_start, due, needed_months
from wcl_pipeline.engine.update import prepare
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.orchestration.assets import JOBS
from wcl_pipeline.orchestration.instance import UNDER_WAY, close_killed_runs, runs_of
from wcl_pipeline.orchestration.reporting import new_files, new_partitions, report
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.steps.catalog import STEPS, grain_of, steps_of
from wcl_pipeline.storage.fingerprints import digest, stamp, stamps
from wcl_pipeline.storage.locks import is_free

UPDATE_JOB, UPDATE_OP = "update_study", "bring_up_to_date"
ATTEMPTS = 4
_LONGER_EACH_TIME = 4  # The first retry waits schedule.settle_s.
_EVENTS_A_TICK = 500
_ENDED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]


@dataclass
class Cursor:
    """`state` is the files, settings and code as last found, which they have been `since` then."""

    state: str = ""
    since: float = 0
    shown: str = ""  # the tables, as they stood when Dagster last showed them all


class Sensing:
    def __init__(self, source: Source, instance: dg.DagsterInstance, cursor: str | None, calendars: dict) -> None:
        self.source, self.instance, self.calendars = source, instance, calendars
        noted = json.loads(cursor or "{}")
        self.cursor = Cursor(**noted) if "shown" in noted else Cursor()
        self.versions = Versions(source.config(), source.store)
        self.reasons: list[str] = []

    def tick(self) -> dg.SensorResult:
        prepare(self.versions.config, self.source.store)
        requests = []
        if not is_free(self.source.store) or self._has_runs_under_way():
            self.reasons.append("A run is under way.")
        elif self._has_settled():
            self._show_what_is_new()
            requests = self._requests()
        reason = None if requests else " ".join(dict.fromkeys(self.reasons)) or "Nothing has changed."
        return dg.SensorResult(requests, reason, json.dumps(asdict(self.cursor)))

    def _has_runs_under_way(self) -> bool:
        close_killed_runs(self.instance, self.source, held=True)
        return bool(runs_of(self.instance, self.source, [*UNDER_WAY, dg.DagsterRunStatus.QUEUED]))

    def _has_settled(self) -> bool:
        versions, config = self.versions, self.versions.config
        files = [*input_stamps(versions), stamp(self.source.path)]
        state = digest(files, [(versions.recipe(step), versions.checks(step)) for step in STEPS])
        if state != self.cursor.state:
            last_change = max(changed_ns for *_, changed_ns in files) / 1e9
            self.cursor.state, self.cursor.since = state, time.time() if self.cursor.state else last_change
        if is_early := time.time() - self.cursor.since < config.schedule.settle_s:
            self.reasons.append("The files have changed. Waiting in case one is still being copied.")
        return not is_early

    def _show_what_is_new(self) -> None:
        versions, root = self.versions, self.source.store.root
        report(self.instance, new_files(self.instance, self.source, versions, steps_of("once")))
        # Publishing a partition changes the date of the folder that it is in.
        tables = digest(self.cursor.state, stamps([root / "tables", root / "results", *root.glob("tables/*")]))
        keys = [None, *versions.days, *versions.months]
        if tables != self.cursor.shown:
            count = report(self.instance, new_partitions(self.instance, self.source, versions, keys), _EVENTS_A_TICK)
            self.cursor.shown = tables if count < _EVENTS_A_TICK else ""

    def _requests(self) -> list[dg.RunRequest]:
        """The inputs, or else the days, or else the earliest month, since later ones are compared with it."""
        versions = self.versions
        watched = watched_months(versions)
        months = sorted({*watched, *(earlier for month in watched for earlier in needed_months(versions, month))})
        days = [day for month in months for day in versions.days_of(month)]
        self.reasons += [str(failure) for failure in versions.failures(None)]
        since = datetime.fromtimestamp(self.cursor.since, UTC)
        ended = runs_of(self.instance, self.source, _ENDED, since)
        for keys, most in (([None], 1), (days, None), (months, 1)):
            wanted = (key for key in keys if due(versions, key) and can_start(versions, key))
            if requests := [request for key in wanted if (request := self._request(key, ended))]:
                return requests[:most] if requests[0].job_name != self.source.named(UPDATE_JOB) else requests[:1]
        return []

    def _request(self, key: str | None, ended: list[dg.RunRecord]) -> dg.RunRequest | None:
        runs = [run for run in ended if run.dagster_run.tags.get("dagster/partition") in (None, key)]
        failed = [run for run in runs if run.dagster_run.status == dg.DagsterRunStatus.FAILURE]
        wait_s = self.versions.config.schedule.settle_s * _LONGER_EACH_TIME ** (len(failed) - 1)
        if any(run.dagster_run.status == dg.DagsterRunStatus.CANCELED for run in runs):
            self.reasons.append("A run was cancelled, and is not asked for again until something changes.")
        elif len(failed) >= ATTEMPTS or len(runs) >= 3 * ATTEMPTS:
            self.reasons.append("Runs on these files have failed. See them under Runs.")
        elif failed and time.time() - failed[0].update_timestamp.timestamp() < wait_s:
            self.reasons.append("A run has failed, and will be tried again.")
        else:
            return dg.RunRequest(digest(key, self.cursor.since, len(runs)), **self._target(key))
        return None

    def _target(self, key: str | None) -> dict[str, Any]:
        source, calendar = self.source, self.calendars[grain_of(key)]
        if key and not calendar.has_partition_key(key):
            # History from before the partitions' start, which moves when the code location is next loaded.
            config = {"ops": {source.named(UPDATE_OP): {"config": {"only_touched": True}}}}
            return {"job_name": source.named(UPDATE_JOB), "run_config": config}
        assets = [dg.AssetKey(source.key(table)) for step in due(self.versions, key) for table in step.tables]
        return {"job_name": source.named(JOBS[grain_of(key)][0]), "partition_key": key, "asset_selection": assets}
