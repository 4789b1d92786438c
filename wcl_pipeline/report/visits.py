"""What to check at a site before it is built, and which sites to visit first."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.estimation.cautions import FEWEST_PASSES
from wcl_pipeline.evaluation.habits import ONE_DRIVERS_SITE
from wcl_pipeline.report.wording import amount, count, percent

MOST_DOUBT = 0.2  # of a site's energy


def cross_streets(sites: pd.DataFrame, approaches: pd.DataFrame) -> list[str]:
    """Another street of each site's intersection, to tell apart the sites along one street. Empty if none is named."""
    named = approaches[approaches.street.fillna("") != ""].groupby("intersection_id").street.agg(set)
    return [min(named.get(site.intersection_id, set()) - {site.street}, default="") for site in sites.itertuples()]


def with_doubts(sites: pd.DataFrame, kerbside: pd.DataFrame, config: Config) -> pd.DataFrame:
    """`doubts` are sentences on why a site's energy may not be there. A site with any is one to `visit`."""
    places = dict(list(kerbside.groupby("approach_id")))
    doubts = [list(_doubts(site, places.get(site.approach_id), config)) for site in sites.itertuples()]
    return sites.assign(
        doubts=pd.Series(doubts, sites.index, object), visit=pd.Series(map(bool, doubts), sites.index, bool)
    )


def _doubts(site: Any, places: pd.DataFrame | None, config: Config) -> Iterator[str]:
    if site.built and not site.cost:
        return
    if site.doubtful_share >= MOST_DOUBT:
        yield (
            f"{percent(site.doubtful_share)} of the energy is from stops that may not be in a queue. "
            "Watch a few reds: does the fleet stand in the lanes, or at the kerb?"
        )
    if site.room_share < 1 - MOST_DOUBT:
        yield (
            f"{percent(1 - site.room_share)} of the energy is from more vehicles than the lane has room for, and the "
            "verdict leaves that out. Count how many of the fleet wait here at the busiest hour."
        )
    for place in () if places is None or config.supply.kerbside else places.itertuples():
        if place.position_m - place.length_m / 2 < site.line_m + site.length_m:
            yield (
                f"The fleet stands at the kerb about {max(place.position_m - site.line_m, 0):.0f} m before the line. "
                "That time is not counted. See whether it blocks the lane, and whether a pad there would serve better."
            )
    if site.top_vehicle_share > ONE_DRIVERS_SITE and config.demand.fleet_scale > 1:
        yield (
            f"One tracked vehicle takes {percent(site.top_vehicle_share)} of the energy. "
            "Count how many others of the fleet wait here."
        )


def checks(site: Any) -> Iterator[str]:
    """What the data cannot settle at any site."""
    if site.line_known:
        yield f"Measure {amount(site.length_m)} m back from the painted stop line, and see that queues stand on it."
    else:
        yield (
            "The stop line is assumed, as too few stops were seen to learn it. "
            f"Find the painted one, and measure {amount(site.length_m)} m back from there."
        )
    source = "The map gives no number, and the plan assumes" if site.lanes_assumed else "The map has"
    yield f"Count the lanes in this direction. {source} {site.lanes}; each one more adds cost and no energy."
    if site.lanes_equipped < site.lanes:
        yield f"Only {site.lanes_equipped} of them get a charger. See which the fleet uses most."
    if site.passes < FEWEST_PASSES:
        yield f"The energy rests on {count(site.passes, 'tracked pass', 'tracked passes')}. Count the fleet here."
    yield f"Find room for a cabinet, and the nearest supply of {amount(site.rating_kw)} kW."
    yield "Note drains, covers, detector loops, driveways and bus stops along the lane, and any works to come."
