-- One day of the sampled vehicles, in the order in which it happened: a row for each edge driven (no layout),
-- and a row for each spell on a site of a layout. A vehicle pays for an edge as it enters it.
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
),

charging AS (
    SELECT
        dwell.vehicle_id,
        dwell.time,
        site.layout,
        $kwh_per_second * dwell.seconds * site.lanes_equipped / site.lanes * CASE
            WHEN dwell.standing OR dwell.from_m <= dwell.to_m
                THEN (dwell.to_m BETWEEN site.line_m - $stop_past_m AND site.line_m + site.length_m)::INTEGER
            ELSE (least(dwell.from_m, site.line_m + site.length_m) - greatest(dwell.to_m, site.line_m))
                / (dwell.from_m - dwell.to_m)
        END AS kwh
    FROM sampled_dwell AS dwell
    JOIN sites AS site USING (approach_id)
),

events AS (
    SELECT *, timezone($timezone, time::TIMESTAMPTZ) AS clock
    FROM (FROM driving UNION ALL FROM charging)
    WHERE kwh > 0
)

SELECT
    dense_rank() OVER (ORDER BY vehicle_id) - 1 AS vehicle,
    CASE WHEN clock::DATE < $day::DATE THEN 0 WHEN clock::DATE > $day::DATE THEN 23 ELSE hour(clock) END AS hour,
    layout,
    kwh
FROM events
ORDER BY vehicle_id, time, layout NULLS FIRST, kwh
