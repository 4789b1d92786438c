-- The fixes of some vehicles, in the order in which each drove.
SELECT vehicle_id, epoch_us(time) / 1e6 AS time_s, lon, lat
FROM gps_points
SEMI JOIN vehicles USING (vehicle_id)
ORDER BY vehicle_id, time_s
