# Written by `multicopter-attitude tune`.
# proportional_tilt on cf21_upgrade, tuned for motor lags of 35 to 156 ms and 0 ms of detection time.
# Old -> new gains, on 2000 simulated throws that the search did not see:
#
# Motor lag  Delay    Recovered, %  Height lost (95th percentile), m
# 35 ms      20 ms  100.0 -> 100.0                      0.60 -> 0.53
# 72 ms      20 ms  100.0 -> 100.0                      0.74 -> 0.61
# 72 ms      70 ms    95.2 -> 99.8                      1.95 -> 0.92
# 130 ms     20 ms    99.8 -> 99.9                      1.28 -> 0.98
/**:
  ros__parameters:
    gains.k_tilt: 282.0
    gains.k_yaw: 2.0
    gains.k_rate: [72.5, 72.5, 2.0]
    gains.k_position: 4.0
    gains.k_velocity: 3.68
    vehicle.preset: cf21_upgrade
