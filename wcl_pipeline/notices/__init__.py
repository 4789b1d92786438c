"""Warnings: sentences that carry a stable code. `codes.toml` gives each code its rank and cure."""

from wcl_pipeline.notices.codes import CODES
from wcl_pipeline.notices.notice import Notice, as_record, bearing_on, coded, for_readers, from_record, worst_first

__all__ = ["CODES", "Notice", "as_record", "bearing_on", "coded", "for_readers", "from_record", "worst_first"]
