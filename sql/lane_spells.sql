-- Each spell that a sampled vehicle spent on a site of a layout. It is taken to use each of the road's lanes equally.
-- A stop seen just past the line is counted. `served_share` then takes off what is really past it, and any power limit.
-- Standing counts as it does in the curves: less the share that is at the kerb, and with any gridlock.
WITH spells AS (
    SELECT
        site.layout,
        site.approach_id,
        dwell.vehicle_id,
        dwell.time,
        hour(timezone($timezone, dwell.time::TIMESTAMPTZ)) AS hour,
        $kwh_per_second * site.served_share * dwell.seconds * site.lanes_equipped / site.lanes * CASE
            WHEN dwell.standing
                THEN coalesce(1 - kerb.kerbside_share * (NOT $kerbside)::INTEGER + kerb.gridlock_share, 1)
            ELSE 1
        END * CASE
            WHEN dwell.standing OR dwell.from_m <= dwell.to_m
                THEN (dwell.to_m BETWEEN site.line_m - $stop_past_m AND site.line_m + site.length_m)::INTEGER
            ELSE (least(dwell.from_m, site.line_m + site.length_m) - greatest(dwell.to_m, site.line_m))
                / (dwell.from_m - dwell.to_m)
        END AS kwh
    FROM sampled_dwell AS dwell
    JOIN sites AS site USING (approach_id)
    LEFT JOIN kerbside_shares AS kerb
        ON kerb.approach_id = dwell.approach_id AND kerb.position_m = (floor(dwell.to_m / $bin_m) + 0.5) * $bin_m
)

FROM spells
WHERE kwh > 0
