-- How many vehicles had their longest wait at each whole metre of each approach.
SELECT approach_id, round(longest_stop_m)::DOUBLE AS position_m, count(*) AS stops
FROM visit_samples
WHERE epoch_ms(stop_end) - epoch_ms(stop_start) >= 1000 * $shortest_wait_s
GROUP BY ALL
ORDER BY ALL
