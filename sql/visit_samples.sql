-- About $most passes of each approach, so that a month of them stays small however large the fleet is.
-- The millisecond of a pass decides, which is as good as a draw and the same in every run.
WITH shares AS (
    SELECT approach_id, $most / sum(passes) AS share FROM hourly_flows GROUP BY approach_id
)

SELECT visit.* EXCLUDE (vehicle_id)
FROM approach_visits AS visit
JOIN shares USING (approach_id)
WHERE passed AND epoch_ms(time) % 1009 < share * 1009
ORDER BY ALL
