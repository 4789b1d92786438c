-- Each site's mean draw from the grid in each hour of the local clock: its daily energy, spread over the hours.
-- The sampled vehicles' share goes by their time on the lane itself, and the rest by the fleet's time on the whole
-- approach. Where nobody was ever seen, it is spread evenly.
WITH presence AS (
    SELECT approach_id, hour, 'lane' AS source, $sampled_share AS weight, exact_sum(kwh) AS amount
    FROM spells
    GROUP BY approach_id, hour
    UNION ALL
    SELECT approach_id, hour, 'approach', 1 - $sampled_share, exact_sum(seconds)
    FROM flows
    SEMI JOIN sites USING (approach_id)
    GROUP BY approach_id, hour
),

parts AS (
    SELECT approach_id, hour, weight * amount / exact_sum(amount) OVER (PARTITION BY approach_id, source) AS part
    FROM presence
    WHERE amount > 0
),

shares AS (
    SELECT site.approach_id, clock.hour, site.measured_kwh_per_day, coalesce(exact_sum(parts.part), 0) AS part
    FROM sites AS site
    CROSS JOIN range(24) AS clock (hour)
    LEFT JOIN parts ON parts.approach_id = site.approach_id AND parts.hour = clock.hour
    GROUP BY site.approach_id, clock.hour, site.measured_kwh_per_day
)

SELECT
    approach_id,
    hour,
    measured_kwh_per_day / $efficiency
    * coalesce(part / nullif(exact_sum(part) OVER (PARTITION BY approach_id), 0), 1 / 24) AS load_kw
FROM shares
ORDER BY approach_id, hour
