-- Each approach's hours of the day, pooled over the days that count.
SELECT
    approach_id,
    hour,
    sum(passes)::BIGINT AS passes,
    exact_sum(distance_m) AS distance_m,
    exact_sum(seconds) AS seconds,
    sum(stops)::BIGINT AS stops,
    exact_sum(first_stop_sum_m) AS first_stop_sum_m,
    sum(weak_passes)::BIGINT AS weak_passes
FROM hourly_flows
GROUP BY approach_id, hour
ORDER BY approach_id, hour
