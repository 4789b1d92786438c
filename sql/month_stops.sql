-- The sampled stops, on one day in each approach's `stride`. `time_s` tells the visit.
SELECT
    approach_id,
    epoch_ms(time) / 1e3 AS time_s,
    epoch_ms(start) / 1e3 AS start_s,
    position_m::DOUBLE AS position_m,
    seconds::DOUBLE AS seconds,
    fixes::BIGINT AS fixes,
    stops_nearby::BIGINT AS stops_nearby,
    parked,
    weight * stride AS weight
FROM stop_samples
JOIN strides USING (approach_id)
WHERE epoch_ms(time) // 86400000 % stride = 0
ORDER BY ALL
