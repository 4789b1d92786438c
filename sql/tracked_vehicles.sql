-- The vehicles that have a fix.
SELECT DISTINCT vehicle_id FROM gps_points ORDER BY vehicle_id
