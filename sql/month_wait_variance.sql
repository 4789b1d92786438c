-- The variance of one pass's wait about the mean of its approach: how much luck there is in a few passes.
WITH waits AS (
    SELECT approach_id, coalesce(epoch_ms(stop_end) - epoch_ms(stop_start), 0) / 1e3 AS wait_s FROM visit_samples
),

spreads AS (
    SELECT count(*) - 1 AS freedom, exact_sum(wait_s * wait_s) - exact_sum(wait_s) ** 2 / count(*) AS squares
    FROM waits
    GROUP BY approach_id
)

SELECT exact_sum(squares) / nullif(sum(freedom), 0) AS variance FROM spreads
