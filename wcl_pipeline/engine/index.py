"""Keeping `results/index.html` true to the folder."""

from contextlib import suppress
from pathlib import Path

from wcl_pipeline.engine.outdated import NOTICE
from wcl_pipeline.engine.states import settled_state, state_of
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.report.index import Month, index_page
from wcl_pipeline.steps.catalog import RESULTS
from wcl_pipeline.storage.store import Store, read_json, write_whole


def index_path(store: Store) -> Path:
    return store.root / "results" / "index.html"


def refresh_index(versions: Versions) -> None:
    """The page comes with the first month that is planned or fails. It is rewritten only if it would differ."""
    store, path = versions.store, index_path(versions.store)
    withdrawn = {notice.parent.name for notice in (store.root / "outdated").glob(f"*/{NOTICE}")}
    keys = sorted({*versions.months, *store.keys(RESULTS.name), *withdrawn})
    if not path.parent.is_dir() and not set(keys) & set(store.failed_keys()):
        return
    months = [_month(versions, key, key in withdrawn and not store.record(RESULTS.name, key)) for key in keys]
    page = index_page(months, " ".join(failure.message for failure in versions.failures(None)))
    with suppress(FileNotFoundError, UnicodeError):
        if path.read_text(encoding="utf-8") == page:
            return
    path.parent.mkdir(exist_ok=True)
    write_whole(path, page)


def _month(versions: Versions, key: str, withdrawn: bool) -> Month:
    store, found = versions.store, state_of(versions, key)
    folder = store.root / "outdated" / key if withdrawn else store.folder(RESULTS.name, key)
    summary = read_json(folder / "summary.json")
    state, note = str(found.state), found.note
    days = {settled_state(versions, day) for day in versions.days_of(key)}
    if state == "current" and "current" not in days:
        state = "pruned" if "pruned" in days else "archived"
    elif withdrawn and not versions.has_data(key):
        state = "withdrawn"
    elif state in ("stale", "missing") and versions.has_data(key):
        state, note = "stale" if summary and not withdrawn else "missing", "wcl run will plan it"
    return Month(key, state, note, summary, folder, f"../outdated/{key}/" if withdrawn else f"{key}/", withdrawn)
