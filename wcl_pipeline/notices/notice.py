"""One warning, how it is stored, and which of many a month's reader is told."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from wcl_pipeline.notices.codes import CHANGES_THE_ANSWER, CODES, SAID_BETTER_BY, UNCODED, Kind


class Notice(str):
    """A warning. It is its sentence, so that whatever takes warnings as text can go on doing so.

    One from a step that serves all months names the `months` that it bears on, unless it bears on all.
    """

    code: str
    months: list[str] | None

    def __new__(cls, code: str, text: str, months: Iterable[str] | None = None) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code if code in CODES else UNCODED
        notice.months = None if months is None else sorted(set(months))
        return notice

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)

    @property
    def kind(self) -> Kind:
        return CODES[self.code]

    @property
    def changes_the_answer(self) -> bool:
        return self.kind.rank == CHANGES_THE_ANSWER

    def of(self, source: str) -> "Notice":
        """With the file or the day that it is about in front."""
        return Notice(self.code, f"{source}: {self}", self.months)

    def within(self, months: Iterable[str] | None) -> "Notice":
        return Notice(self.code, self, months)

    def details(self) -> dict[str, str]:
        return {"code": self.code, "rank": self.kind.rank, "text": str(self), "cure": self.kind.cure}


def coded(warnings: Iterable[str]) -> list[Notice]:
    return [each if isinstance(each, Notice) else Notice(UNCODED, each) for each in warnings]


def as_record(warnings: Iterable[str]) -> dict[str, list]:
    """The sentences, and beside them what else is known of each."""
    notices = coded(warnings)
    details = [{"code": notice.code, "months": notice.months} for notice in notices]
    return {"warnings": list(map(str, notices)), "warning_details": details}


def for_readers(notices: Sequence[Notice]) -> dict[str, list]:
    """As `summary.json` has them."""
    return {"warnings": list(map(str, notices)), "warning_details": [notice.details() for notice in notices]}


def from_record(record: Mapping[str, Any]) -> list[Notice]:
    """Of a partition's record or a `summary.json`. The first release kept only the sentences."""
    texts = record.get("warnings", [])
    details = record.get("warning_details", [])
    details = details if len(details) == len(texts) else [{"code": UNCODED}] * len(texts)
    return [Notice(known["code"], text, known.get("months")) for text, known in zip(texts, details, strict=True)]


def bearing_on(month: str, notices: Iterable[Notice]) -> list[Notice]:
    return [notice for notice in notices if notice.months is None or month in notice.months]


def worst_first(notices: Iterable[Notice]) -> list[Notice]:
    """Each once, and without those whose matter another tells better."""
    distinct = list(dict.fromkeys(notices))
    codes = {notice.code for notice in distinct}
    kept = (notice for notice in distinct if SAID_BETTER_BY.get(notice.code) not in codes)
    return sorted(kept, key=lambda notice: notice.kind.place)
