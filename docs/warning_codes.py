"""Writes `warnings.md` from `wcl_pipeline/notices/codes.toml`. Run it after changing that."""

from pathlib import Path

from wcl_pipeline.notices.codes import CHANGES_THE_ANSWER, CODES, FOR_INFORMATION

INTRODUCTION = """\
# Warnings

Each warning has a code that never changes, a rank and a cure. A run says each once, worst first, and only of the months
that it bears on. The month's report has them all in full.

Once you have read a warning and can live with it, accept it by its code. It is then listed apart:

```toml
[warnings]
accept = ["lanes-assumed", "driving-off-map"]
```

In `summary.json`, `warnings` holds the sentences, worst first, and `warning_details` the `code`, `rank`, `text` and
`cure` of each. The rank is `changes_the_answer` or `for_information`. Accepted ones move to `accepted_warnings`.

A warning about a GPS file bears on the months of its rows. One about a file that has none, or cannot be read, bears on
the month in its name, or on all if the names do not tell.

`make docs` writes this page.
"""
HEADINGS = {CHANGES_THE_ANSWER: "These change the answer", FOR_INFORMATION: "For information"}


def page() -> str:
    lines = [INTRODUCTION]
    for rank, heading in HEADINGS.items():
        lines += [f"## {heading}", "", "| Code | Meaning | Cure |", "|---|---|---|"]
        lines += [f"| `{code}` | {kind.meaning} | {kind.cure} |" for code, kind in CODES.items() if kind.rank == rank]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("warnings.md").write_text(page(), encoding="utf-8")
