-- Each intersection's hours: the passes, distance and time of its approaches, summed.
SELECT
    approaches.intersection_id::VARCHAR AS intersection_id,
    hour_start,
    sum(passes)::BIGINT AS passes,
    exact_sum(distance_m) AS distance_m,
    exact_sum(seconds) AS seconds,
    CASE WHEN sum(flows.passes) > 0 THEN exact_sum(flows.distance_m) / nullif(exact_sum(flows.seconds), 0) END
        AS mean_speed_mps
FROM hourly_flows AS flows
JOIN approaches USING (approach_id)
GROUP BY approaches.intersection_id, hour_start
ORDER BY intersection_id, hour_start
