-- The month's mean speed on each edge, waits included. An edge gets none unless it was driven often enough and by
-- more than one vehicle, so that the map never draws one driver's route.
WITH shared AS (
    SELECT edge_id
    FROM sampled_traces
    GROUP BY edge_id
    HAVING min(vehicle_id) <> max(vehicle_id)
)

SELECT edge_id, exact_sum(length_m) / exact_sum(seconds) AS speed_mps
FROM edge_traffic
SEMI JOIN shared USING (edge_id)
GROUP BY edge_id
HAVING sum(traversals) >= $fewest_traversals AND exact_sum(seconds) > 0
