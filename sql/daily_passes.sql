-- Each approach's passes on each day.
SELECT
    strftime(timezone($timezone, hour_start::TIMESTAMPTZ), '%Y-%m-%d') AS day,
    approach_id,
    sum(passes)::BIGINT AS passes
FROM hourly_flows
GROUP BY ALL
ORDER BY ALL
