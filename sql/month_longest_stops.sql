-- The same as month_stops, for pruned days that kept only the longest stop of each sampled pass.
SELECT
    approach_id,
    epoch_ms(time) / 1e3 AS time_s,
    epoch_ms(stop_start) / 1e3 AS start_s,
    longest_stop_m::DOUBLE AS position_m,
    (epoch_ms(stop_end) - epoch_ms(stop_start)) / 1e3 AS seconds,
    stop_fixes::BIGINT AS fixes,
    CASE WHEN first_stop_m > longest_stop_m THEN 2 ELSE 0 END::BIGINT AS stops_nearby,
    false AS parked,
    stride::DOUBLE AS weight
FROM visit_samples
JOIN strides USING (approach_id)
WHERE longest_stop_m IS NOT NULL AND epoch_ms(time) // 86400000 % stride = 0
ORDER BY ALL
