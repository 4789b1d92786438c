-- Each site's mean draw from the grid in each hour of the local clock. Its daily energy is spread over the hours
-- by the time that the fleet spent on its approach, and evenly where the fleet was never there.
WITH presence AS (
    SELECT approach_id, hour, exact_sum(seconds) AS seconds
    FROM hourly_flows
    WHERE approach_id IN (SELECT approach_id FROM sites)
    GROUP BY ALL
),

shares AS (
    SELECT
        site.approach_id,
        clock.hour,
        site.measured_kwh_per_day,
        coalesce(presence.seconds, 0) AS seconds,
        exact_sum(presence.seconds) OVER (PARTITION BY site.approach_id) AS day_seconds
    FROM sites AS site
    CROSS JOIN range(24) AS clock (hour)
    LEFT JOIN presence ON presence.approach_id = site.approach_id AND presence.hour = clock.hour
)

SELECT
    approach_id,
    hour,
    measured_kwh_per_day / $efficiency * CASE WHEN day_seconds > 0 THEN seconds / day_seconds ELSE 1 / 24 END AS load_kw
FROM shares
ORDER BY approach_id, hour
