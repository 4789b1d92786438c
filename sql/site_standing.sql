-- The whole fleet's standing at each position of the sites' approaches, at the kerb or not. Parking is left out.
SELECT approach_id, position_m, exact_sum(standing_s) * $daily_scale / 60 AS minutes_per_day
FROM approach_dwell
SEMI JOIN sites USING (approach_id)
WHERE standing_s > 0
GROUP BY approach_id, position_m
ORDER BY approach_id, position_m
