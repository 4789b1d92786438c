-- Each spell that a sampled vehicle spent on a site of a layout. It is taken to use each of the road's lanes equally.
-- A stop seen just past the line was at the head of the queue.
WITH spells AS (
    SELECT
        site.layout,
        approach_id,
        dwell.vehicle_id,
        dwell.time,
        hour(timezone($timezone, dwell.time::TIMESTAMPTZ)) AS hour,
        $kwh_per_second * dwell.seconds * site.lanes_equipped / site.lanes * CASE
            WHEN dwell.standing OR dwell.from_m <= dwell.to_m
                THEN (dwell.to_m BETWEEN site.line_m - $stop_past_m AND site.line_m + site.length_m)::INTEGER
            ELSE (least(dwell.from_m, site.line_m + site.length_m) - greatest(dwell.to_m, site.line_m))
                / (dwell.from_m - dwell.to_m)
        END AS kwh
    FROM sampled_dwell AS dwell
    JOIN sites AS site USING (approach_id)
)

FROM spells
WHERE kwh > 0
