"""Where a step and its checks run: here, or a day's on a worker of the cluster."""

from collections.abc import Callable
from typing import Any

from wcl_pipeline.compute.shards import map_shards
from wcl_pipeline.config import ClusterSettings
from wcl_pipeline.engine.checking import Verdict, run_checks
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.steps.declaration import Step
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.queries import queries_run


def write(step: Step, work: Work, pruned: bool) -> dict[str, str]:
    """Runs the step, and gives the digests of its queries."""
    place = _here if step.has_shards else _on_a_worker
    queries, work.figures, work.warnings = place(_write_step, step, work, pruned)
    return queries


def check(step: Step, work: Work) -> list[Verdict]:
    return _on_a_worker(_check_step, step, work, None)


def _write_step(task: tuple[str, Work], pruned: bool) -> tuple[dict[str, str], Any, Any]:
    name, work = task
    with queries_run() as queries:
        PRODUCER[name].function(pruned)(work)
    return queries, work.figures, work.warnings


def _check_step(task: tuple[str, Work], _: None) -> list[Verdict]:
    return run_checks(PRODUCER[task[0]], task[1])


def _here(function: Callable[[Any, Any], Any], step: Step, work: Work, shared: Any) -> Any:
    return function((step.name, work), shared)


def _on_a_worker(function: Callable[[Any, Any], Any], step: Step, work: Work, shared: Any) -> Any:
    """The inputs and the months are small, and read files that only this machine need have."""
    if step.grain != "daily" or not work.config.cluster.address:
        return _here(function, step, work, shared)
    alone = work.config.model_copy(update={"cluster": ClusterSettings()})
    sent = Work(alone, work.store, work.key, work.staging, figures=work.figures)
    (result,) = map_shards(function, [(step.name, sent)], shared, work.config)
    return result
