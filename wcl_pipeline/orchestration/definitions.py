"""What `wcl ui` and `dagster dev` load: the study that `WCL_CONFIG` names, or the sample."""

from functools import partial

import dagster as dg

from wcl_pipeline.orchestration.assets import asset_jobs, assets, console_at
from wcl_pipeline.orchestration.automation import automation
from wcl_pipeline.orchestration.launched import build_on_request
from wcl_pipeline.orchestration.source import Source

_source = Source.from_environment()

defs = dg.Definitions.merge(
    dg.Definitions(
        assets=assets(_source.config(), partial(build_on_request, _source)),
        jobs=list(asset_jobs().values()),
        executor=dg.in_process_executor,
        loggers=console_at("INFO"),
    ),
    automation(_source),
)
