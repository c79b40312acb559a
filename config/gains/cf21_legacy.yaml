# Written by `multicopter-attitude tune`.
# proportional_tilt on cf21_legacy, tuned for motor lags of 35 to 156 ms and 0 ms of detection time.
# Old -> new gains, on 2000 simulated throws that the search did not see:
#
# Motor lag  Delay   Recovered, %  Height lost (95th percentile), m
# 35 ms      20 ms  100.0 -> 99.8                      0.71 -> 0.97
# 72 ms      20 ms   99.9 -> 99.6                      0.92 -> 1.07
# 72 ms      70 ms   96.5 -> 98.2                      1.81 -> 1.53
# 130 ms     20 ms   94.2 -> 97.3                     crash -> 1.69
/**:
  ros__parameters:
    gains.k_tilt: 167.0
    gains.k_yaw: 2.0
    gains.k_rate: [45.9, 45.9, 2.0]
    gains.k_position: 3.08
    gains.k_velocity: 2.83
    vehicle.preset: cf21_legacy
