"""Keeping a plan that no longer follows from the data and the settings from looking current."""

import html
import json
import re
import shutil

from wcl_pipeline.storage.store import RECORD, Store, write_whole

NOTICE = "OUTDATED.txt"
CHANGED = "The data, the settings or the program changed after this plan was made. Run `wcl run` to make it again."


def mark(store: Store, month: str, why: str = CHANGED) -> None:
    """Say so beside the month's results, in their summary and at the top of their page."""
    folder = store.folder("report", month)
    record = store.record("report", month)
    if record is None:
        return
    notice = f"This plan is outdated. {why}"
    if record["version"] is not None:
        write_whole(folder / RECORD, json.dumps({**record, "version": None}, indent=1))
    elif (folder / NOTICE).exists() and why == CHANGED:
        return
    if (summary_path := folder / "summary.json").exists():
        summary = json.loads(summary_path.read_text(encoding="utf-8"))
        summary |= {"outdated": True, "warnings": [notice, *summary.get("warnings", [])]}
        write_whole(summary_path, json.dumps(summary, indent=2, ensure_ascii=False))
    if (page := folder / "report.html").exists():
        write_whole(page, _with_banner(page.read_text(encoding="utf-8"), notice))
    write_whole(folder / NOTICE, notice + "\n")


def _with_banner(page: str, notice: str) -> str:
    style = "margin:0;padding:1em;background:#a4161a;color:#fff;font-weight:bold"
    banner = f'<p role="alert" style="{style}">{html.escape(notice)}</p>'
    return re.sub(r"</head>\s*<body[^>]*>", lambda tag: tag[0] + banner, page, count=1)


def withdraw(store: Store, month: str, why: str) -> None:
    """Move the results of a month that has no plan any more to `outdated/`."""
    if store.record("report", month) is None:
        return
    mark(store, month, why)
    forget_withdrawn(store, month)
    (store.root / "outdated").mkdir(exist_ok=True)
    store.folder("report", month).rename(store.root / "outdated" / month)


def forget_withdrawn(store: Store, month: str) -> None:
    shutil.rmtree(store.root / "outdated" / month, ignore_errors=True)
