-- The distance driven in each region. A trace that crosses a border is split there, and a region with none has a zero.
WITH parts AS (
    SELECT
        piece.region,
        greatest(least(trace.from_m + trace.length_m, piece.to_m) - greatest(trace.from_m, piece.from_m), 0) AS length_m
    FROM matched_traces AS trace
    JOIN edge_regions AS piece USING (edge_id)
),

driven AS (
    SELECT region, exact_sum(length_m) / 1000 AS length_km FROM parts GROUP BY region
)

SELECT region::VARCHAR AS region, coalesce(length_km, 0) AS length_km
FROM (SELECT DISTINCT region FROM regions) AS named
FULL JOIN driven USING (region)
ORDER BY region
