-- One day of the sampled vehicles, in the order in which it happened: a row with no layout for each edge or unmatched
-- stretch driven, and a row for each spell on a site of a layout. A vehicle pays for an edge as it enters it.
-- `vehicle` counts the day's vehicles, and `vehicle_key` is the same on every day.
WITH driving AS (
    SELECT
        trace.vehicle_id,
        trace.enter_time AS time,
        NULL::VARCHAR AS layout,
        consumption.kwh_per_km / 1000 * (
            least(trace.from_m + trace.length_m, piece.to_m) - greatest(trace.from_m, piece.from_m)
        ) AS kwh
    FROM sampled_traces AS trace
    JOIN edge_regions AS piece USING (edge_id)
    JOIN consumption USING (region)
    UNION ALL
    SELECT vehicle_id, time, NULL, $unmatched_kwh_per_km / 1000 * length_m FROM sampled_unmatched
),

events AS (
    SELECT *, timezone($timezone, time::TIMESTAMPTZ) AS clock
    FROM (FROM driving UNION ALL SELECT vehicle_id, time, layout, kwh FROM spells)
    WHERE kwh > 0
)

SELECT
    dense_rank() OVER (ORDER BY vehicle_id) - 1 AS vehicle,
    hash(vehicle_id) AS vehicle_key,
    CASE WHEN clock::DATE < $day::DATE THEN 0 WHEN clock::DATE > $day::DATE THEN 23 ELSE hour(clock) END AS hour,
    layout,
    kwh
FROM events
ORDER BY vehicle_id, time, layout NULLS FIRST, kwh
