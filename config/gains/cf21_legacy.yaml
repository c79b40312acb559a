# Written by `multicopter-attitude tune`.
# proportional_tilt on cf21_legacy, tuned for motor lags of 35 to 156 ms and 80 ms of detection time.
# Each throw holds where it stops.
# Old -> new gains, on 2000 simulated throws that the search did not see (sim.condition random):
#
# Motor lag  Delay   Recovered, %  Height lost (95th percentile), m
# 35 ms      20 ms  100.0 -> 99.9                      1.33 -> 1.39
# 72 ms      20 ms   99.8 -> 99.7                      1.61 -> 1.63
# 72 ms      70 ms   96.9 -> 97.0                      2.26 -> 2.25
# 130 ms     20 ms   94.0 -> 95.6                     crash -> 2.43
#
# Take-off with the worst recorded trim: 0.13 -> 0.16 m aside, 1.9 -> 1.1 degrees off heading.
/**:
  ros__parameters:
    gains.k_tilt: 179.8
    gains.k_yaw: 9.94
    gains.k_rate: [33.0, 33.0, 8.15]
    gains.k_position: 3.76
    gains.k_velocity: 3.68
    gains.rate_proportional: 2.4
    gains.rate_integral: [1.36, 1.36, 1.48]
    gains.rate_derivative: 3.2
    vehicle.preset: cf21_legacy
