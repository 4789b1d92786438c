-- Each edge's traffic, pooled over the days that count.
SELECT
    edge_id,
    sum(traversals)::BIGINT AS traversals,
    sum(end_waits)::BIGINT AS end_waits,
    exact_sum(end_wait_s) AS end_wait_s
FROM edge_traffic
GROUP BY edge_id
ORDER BY edge_id
