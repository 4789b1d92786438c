-- The passes that signal timing is estimated from. Beyond $most in all, a busy approach keeps only some of its days:
-- a cycle shows in passes that are close together.
WITH counted AS (
    SELECT approach_id, count(*) AS visits FROM visit_samples GROUP BY approach_id
),

strides AS (
    SELECT
        approach_id,
        CASE WHEN sum(visits) OVER () > $most THEN ceil(visits * count(*) OVER () / $most) ELSE 1 END::BIGINT AS stride
    FROM counted
)

SELECT
    approach_id,
    epoch_ms(time) / 1e3 AS time_s,
    longest_stop_m,
    epoch_ms(stop_start) / 1e3 AS stop_start_s,
    epoch_ms(stop_end) / 1e3 AS stop_end_s,
    gap_s
FROM visit_samples
JOIN strides USING (approach_id)
WHERE epoch_ms(time) // 86400000 % stride = 0
ORDER BY ALL
