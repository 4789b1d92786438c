"""Keeping a plan that no longer follows from the data and the settings from looking current."""

import html
import json
import re
import shutil
from collections.abc import Iterable

from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.notices import Notice, for_readers, from_record
from wcl_pipeline.steps.catalog import RESULTS, STEPS
from wcl_pipeline.steps.listing import read_listing
from wcl_pipeline.storage.failures import write_failures
from wcl_pipeline.storage.store import Store, write_whole

NOTICE = "OUTDATED.txt"
CHANGED = "The data, the settings or the program changed after this plan was made. Run `wcl run` to make it again."


def mark_stale(versions: Versions, months: Iterable[str] | None = None) -> bool:
    """Says whether any had stood as current."""
    store, any_new = versions.store, False
    for month in store.keys(RESULTS.name) if months is None else months:
        if not versions.is_current(RESULTS, month):
            any_new |= bool((store.record(RESULTS.name, month) or {}).get("version"))
            mark(store, month)
    return any_new


def remove_what_has_no_data(versions: Versions) -> bool:
    """Delete the days and months that a correction left without rows, and say whether there were any."""
    store = versions.store
    kept = {key for day in read_listing(store).days for key in (day, day[:7])}
    tables = [table for step in reversed(STEPS) if step.grain != "once" for table in step.tables]
    gone = [(table, key) for table in tables for key in store.keys(table) if key not in kept]
    for table, key in gone:
        if table == RESULTS.name:
            withdraw(store, key, "The month's GPS files have gone.")
        else:
            store.remove(table, key)
    for key in set(store.failed_keys()) - kept:
        write_failures(store, key, [])
    return bool(gone)


def mark(store: Store, month: str, why: str = CHANGED) -> None:
    """Say so beside the month's results, in their summary and at the top of their pages."""
    folder = store.folder(RESULTS.name, month)
    record = store.record(RESULTS.name, month)
    if record is None:
        return
    notice = f"This plan is outdated. {why}"
    if record["version"] is not None:
        store.write_record(RESULTS.name, month, record | {"version": None})
    elif (folder / NOTICE).exists() and why == CHANGED:
        return
    if (summary_path := folder / "summary.json").exists():
        summary = json.loads(summary_path.read_text(encoding="utf-8"))
        summary |= {"outdated": True, **for_readers([Notice("outdated", notice), *from_record(summary)])}
        write_whole(summary_path, json.dumps(summary, indent=2, ensure_ascii=False))
    for page in sorted(folder.glob("*.html")):
        write_whole(page, _with_banner(page.read_text(encoding="utf-8"), notice))
    write_whole(folder / NOTICE, notice + "\n")


def _with_banner(page: str, notice: str) -> str:
    style = "margin:0;padding:1em;background:#a4161a;color:#fff;font-weight:bold"
    banner = f'<p role="alert" style="{style}">{html.escape(notice)}</p>'
    return re.sub(r"</head>\s*<body[^>]*>", lambda tag: tag[0] + banner, page, count=1)


def withdraw(store: Store, month: str, why: str) -> None:
    """Move the results of a month that has no plan any more to `outdated/`."""
    if store.record(RESULTS.name, month) is None:
        return
    mark(store, month, why)
    forget_withdrawn(store, month)
    (store.root / "outdated").mkdir(exist_ok=True)
    store.folder(RESULTS.name, month).rename(store.root / "outdated" / month)


def forget_withdrawn(store: Store, month: str) -> None:
    shutil.rmtree(store.root / "outdated" / month, ignore_errors=True)
