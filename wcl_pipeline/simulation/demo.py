"""The demo: Eastmere's streets over whole days of three months, with a taxi firm's settings."""

from dataclasses import replace
from datetime import date, timedelta

from wcl_pipeline.network.projection import Projection
from wcl_pipeline.simulation.scenario import HOUR_S, Period, Scenario
from wcl_pipeline.simulation.town import town

FIRST_DAYS = (date(2025, 4, 27), date(2025, 5, 1), date(2025, 6, 9))
DAYS_A_MONTH = 4
# Other traffic as a share of the rush hour's, and the share of journeys that end in each region.
FROM_HOUR = {
    0: (0.04, (0.30, 0.55, 0.15)),
    7: (1.00, (0.42, 0.28, 0.30)),
    9: (0.40, (0.38, 0.40, 0.22)),
    16: (1.00, (0.30, 0.52, 0.18)),
    18: (0.30, (0.45, 0.45, 0.10)),
    21: (0.10, (0.35, 0.55, 0.10)),
}
SETTINGS = """
[demand]
fleet_scale = 10  # 8 of the firm's 80 taxis are tracked
coverage = 0.3

# Power and prices are those of `wcl init --vehicle taxi`.
[supply]
power_kw = 22
efficiency = 0.85

[plan]
method = "standing"
cost_per_m = 2000
cost_per_site = 50000  # a placeholder

[evaluation]
battery_kwh = 60

[economics]
currency = "USD"
driver_cost_per_hour = 15
"""


def demo() -> Scenario:
    eastmere = town()
    return replace(
        eastmere,
        projection=Projection(-3.98, 50.64),  # open moor, so that a base map shows land and no real street
        days=tuple(first + timedelta(days) for first in FIRST_DAYS for days in range(DAYS_A_MONTH)),
        periods=tuple(
            Period(hour * HOUR_S, dict(zip(eastmere.regions, shares, strict=True)), traffic)
            for hour, (traffic, shares) in FROM_HOUR.items()
        ),
        fleet=replace(eastmere.fleet, vehicles=8, enter_s=(600, 6 * HOUR_S), leave_s=(21 * HOUR_S, 24 * HOUR_S - 900)),
        other_cars_per_hour=1300,
        daily_spread={"downtown": 0.10, "residential": 0.03, "industrial": 0.15},
        packing="xz",
        settings=SETTINGS,
    )
