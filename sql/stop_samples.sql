-- Every stop of the visits that the draw in visit_samples picks. Each stands for `weight` stops.
WITH shares AS (
    SELECT approach_id, least($most / greatest(sum(passes), 1), 1) AS share FROM hourly_flows GROUP BY approach_id
)

SELECT stop.* EXCLUDE (vehicle_id), 1 / share AS weight
FROM approach_stops AS stop
JOIN shares USING (approach_id)
WHERE epoch_ms(time) % 1009 < share * 1009
ORDER BY ALL
