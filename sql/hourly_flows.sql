-- Each approach's hours. They are counted from local midnight, so a day on which the clocks change has 23 or 25.
-- A pass is weak evidence of where the vehicle stood when its fixes were far apart in time.
WITH visits AS (
    SELECT *, floor((least(epoch_us(time) / 1e6, $end_s - 0.001) - $start_s) / 3600) AS hours
    FROM approach_visits
)

SELECT
    approach_id::VARCHAR AS approach_id,
    to_timestamp($start_s + 3600 * hours) AS hour_start,
    count(*) FILTER (passed) AS passes,
    exact_sum(distance_m) AS distance_m,
    exact_sum(seconds) AS seconds,
    CASE WHEN bool_or(passed) THEN exact_sum(distance_m) / nullif(exact_sum(seconds), 0) END AS mean_speed_mps,
    count(first_stop_m) FILTER (passed) AS stops,
    coalesce(exact_sum(CASE WHEN passed THEN first_stop_m END), 0) AS first_stop_sum_m,
    count(*) FILTER (passed AND gap_s > $weak_gap_s) AS weak_passes
FROM visits
GROUP BY approach_id, hours
ORDER BY approach_id, hours
