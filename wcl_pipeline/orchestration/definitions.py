"""What `wcl ui` and `dagster dev` load: the study that `WCL_CONFIG` names, or the sample."""

import dagster as dg

from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.orchestration.study import definitions_of

# This code location is the study's alone, so it may also choose how runs from the lineage page execute and log.
defs = dg.Definitions.merge(
    definitions_of(Source.from_environment()),
    dg.Definitions(
        executor=dg.in_process_executor,
        loggers={"console": dg.colored_console_logger.configured({"log_level": "INFO"})},
    ),
)
