-- The straight steps that a vehicle made while it was on no matched trace, summed by the minute.
WITH traces AS (
    SELECT vehicle_id, epoch_us(enter_time) / 1e6 AS enter_s, max(epoch_us(exit_time)) / 1e6 AS exit_s
    FROM sampled_traces
    GROUP BY ALL
),

unmatched AS (
    SELECT step.*
    FROM (SELECT vehicle_id::VARCHAR AS vehicle_id, time_s, length_m FROM steps) AS step
    ASOF LEFT JOIN traces ON traces.vehicle_id = step.vehicle_id AND step.time_s >= traces.enter_s
    WHERE coalesce(step.time_s > traces.exit_s, true)
)

SELECT vehicle_id, to_timestamp(min(time_s)) AS time, exact_sum(length_m) AS length_m
FROM unmatched
GROUP BY vehicle_id, floor(time_s / 60)
ORDER BY vehicle_id, time
