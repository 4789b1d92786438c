-- The passes that signal timing is estimated from, on one day in each approach's `stride`.
-- Whole days are kept, as a cycle shows in passes that are close together. A pruned day may have no turns.
SELECT approach_id, epoch_ms(time) / 1e3 AS time_s, longest_stop_m IS NOT NULL AS stopped, gap_s, turn_deg
FROM (FROM visit_samples UNION ALL BY NAME SELECT NULL::FLOAT AS turn_deg WHERE false)
JOIN strides USING (approach_id)
WHERE epoch_ms(time) // 86400000 % stride = 0
ORDER BY ALL
