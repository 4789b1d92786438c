"""The monthly steps that tell stops at the kerb from queues, and list where they are."""

from wcl_pipeline.estimation import cautions
from wcl_pipeline.estimation.kerbside import with_shares
from wcl_pipeline.estimation.kerbside_places import find_places
from wcl_pipeline.estimation.pooled_days import PooledDays
from wcl_pipeline.notices import Notice
from wcl_pipeline.steps.work import Work


def kerbside_shares(work: Work) -> None:
    pooled = PooledDays(work.store, work.config, work.days())
    waits = with_shares(pooled.stops[~pooled.stops.parked], pooled.kerbside)
    seconds = waits.seconds * waits.weight
    kerbside_share, silent_share = (
        round(float((seconds * part).sum() / max(seconds.sum(), 1e-9)), 4)
        for part in (waits.kerbside_share, waits.fixes == 0)
    )
    work.write("kerbside_shares", pooled.kerbside, kerbside_share=kerbside_share, silent_share=silent_share)
    work.warn("kerbside_shares", *cautions.about_silences(silent_share))
    if lacking := len(work.days()) - len(work.days_with("stop_samples")):
        work.warn(
            "kerbside_shares",
            Notice(
                "some-days-pruned",
                f"Pruned days that kept only the longest stop of each pass: {lacking}. Taxi ranks are harder to find "
                "in them, so look at each site for one.",
            ),
        )


def kerbside_places(work: Work) -> None:
    config, pooled = work.config, PooledDays(work.store, work.config, work.days())
    stops = with_shares(pooled.stops, work.store.read("kerbside_shares", work.key))
    scale = config.demand.fleet_scale / len(pooled.days)
    places = find_places(stops, pooled.approaches, config.supply.kwh_per_second, scale)
    work.write("kerbside_places", places, pad_kwh_per_day=round(float(places.pad_kwh_per_day.sum()), 1))
    share = (work.store.record("kerbside_shares", work.key) or {})["figures"]["kerbside_share"]
    work.warn("kerbside_places", *cautions.about_kerbside(share, config.supply.kerbside, config.network.vehicle))
