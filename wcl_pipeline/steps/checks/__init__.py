"""Checks across rows and tables. They run beside the contracts, before a partition is published."""

from wcl_pipeline.steps.checks import days, estimates, feed, plans
from wcl_pipeline.steps.checks.registry import CHECKS, REPORT_IT, Check

__all__ = ["CHECKS", "REPORT_IT", "Check", "days", "estimates", "feed", "plans"]
