-- Every approach that may get a lane, ranked within its region by flow and by the energy of its longest lane.
-- `is_candidate` marks the top share. Approaches too short for a lane count toward that share, but take no rank.
WITH listed AS (
    SELECT
        *,
        count(*) OVER (PARTITION BY region) AS region_approaches,
        passes_per_day / lanes AS lane_passes,
        slope_kwh_per_m * max_length_m + intercept_kwh AS lane_kwh
    FROM supply_coefficients
),

scored AS (
    SELECT
        *,
        coalesce(lane_passes / nullif(max(lane_passes) OVER in_region, 0), 0)
        + $beta * coalesce(lane_kwh / nullif(max(lane_kwh) OVER in_region, 0), 0) AS score
    FROM listed
    WHERE eligible
    WINDOW in_region AS (PARTITION BY region)
),

ranked AS (
    -- Rounding keeps the last bits of a float from breaking a tie.
    SELECT *, row_number() OVER (PARTITION BY region ORDER BY round(score, 12) DESC, approach_id) AS rank
    FROM scored
)

SELECT
    approach_id::VARCHAR AS approach_id,
    intersection_id::VARCHAR AS intersection_id,
    region::VARCHAR AS region,
    lanes::BIGINT AS lanes,
    min_length_m,
    max_length_m,
    slope_kwh_per_m,
    intercept_kwh,
    passes_per_day,
    cap_m,
    score,
    rank,
    region_approaches,
    rank <= greatest(ceil(round($top_share::DOUBLE * region_approaches, 9)), 1) AS is_candidate
FROM ranked
ORDER BY region, rank
