-- The fleet's seconds at each position of each approach, pooled over the days that count.
SELECT approach_id, position_m, exact_sum(moving_s) AS moving_s, exact_sum(standing_s) AS standing_s
FROM approach_dwell
GROUP BY approach_id, position_m
ORDER BY approach_id, position_m
