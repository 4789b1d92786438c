"""Each step of the pipeline: read tables, call the domain code, write tables. Nothing here knows Dagster."""
