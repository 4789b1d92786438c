"""The warnings of a run's months as a terminal shows them: each kind once, worst first."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from wcl_pipeline.notices.codes import CODES, UNCODED
from wcl_pipeline.notices.notice import Notice

_SENTENCES_A_CODE = 3
_MONTHS_NAMED = 3


def lines_of(
    by_month: Mapping[str, Sequence[Notice]], known: Collection[str] = (), unplanned: Iterable[Notice] = ()
) -> list[str]:
    """A kind is told in the words of the last month that has it.

    One for information is only named if the last month does not have it, or its code is `known` from the month before.
    The `unplanned` bear on months that have no plan, and so are in no report.
    """
    said: dict[str, dict[str, list[Notice]]] = defaultdict(lambda: defaultdict(list))
    for month in sorted(by_month):
        for notice in by_month[month]:
            said[notice.code][month].append(notice)
    told = [(notice, _line(notice, str(notice))) for notice in unplanned]
    named = []
    for code in filter(said.__contains__, CODES):
        last, months = max(said[code]), said[code]
        notices = months[last]
        if not notices[0].changes_the_answer and (code in known or last != max(by_month)):
            named.append(code)
            continue
        is_general = len(months) == len(by_month) and all(own == notices for own in months.values())
        when = "" if is_general else _when(list(months))
        shown = notices if code == UNCODED else notices[:_SENTENCES_A_CODE]
        texts = [when + (notice if notice.changes_the_answer else _first_sentence(notice)) for notice in shown]
        if more := len(notices) - len(shown):
            texts[-1] += f" The report has {more:,} more like it."
        told += [(notices[0], _line(notices[0], text)) for text in texts]
    lines = [line for _, line in sorted(told, key=lambda pair: pair[0].kind.place)]
    return lines + [f"Also in the reports, for information: {', '.join(named)}."] * bool(named)


def _line(notice: Notice, text: str) -> str:
    return f"{'Warning' if notice.changes_the_answer else 'Note'}: {text} [{notice.code}]"


def _when(months: list[str]) -> str:
    *earlier, last = months
    others = ", ".join(earlier) if len(earlier) <= _MONTHS_NAMED else f"{len(earlier)} earlier months"
    return f"{last} (and {others}): " if earlier else f"{last}: "


def _first_sentence(text: str) -> str:
    return re.split(r"(?<=\.) (?=[A-Z])", text, maxsplit=1)[0]
