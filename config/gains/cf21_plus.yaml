# Written by `multicopter-attitude tune`.
# proportional_tilt on cf21_plus, tuned for motor lags of 35 to 156 ms and 0 ms of detection time.
# Old -> new gains, on 2000 simulated throws that the search did not see:
#
# Motor lag  Delay   Recovered, %  Height lost (95th percentile), m
# 35 ms      20 ms  100.0 -> 99.5                      0.72 -> 1.09
# 72 ms      20 ms   99.9 -> 99.4                      0.94 -> 1.16
# 72 ms      70 ms   96.3 -> 98.1                      1.83 -> 1.60
# 130 ms     20 ms   91.8 -> 96.9                     crash -> 1.81
/**:
  ros__parameters:
    gains.k_tilt: 166.7
    gains.k_yaw: 2.0
    gains.k_rate: [48.9, 48.9, 2.0]
    gains.k_position: 2.88
    gains.k_velocity: 2.83
    vehicle.preset: cf21_plus
