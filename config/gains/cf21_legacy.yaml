# Written by `multicopter-attitude tune`.
# proportional_tilt on cf21_legacy, tuned for motor lags of 35 to 156 ms and 0 ms of detection time.
# Old -> new gains, on 2000 simulated throws that the search did not see (sim.condition random):
#
# Motor lag  Delay    Recovered, %  Height lost (95th percentile), m
# 35 ms      20 ms  100.0 -> 100.0                      0.74 -> 0.96
# 72 ms      20 ms    99.9 -> 99.5                      0.95 -> 1.15
# 72 ms      70 ms    98.9 -> 98.7                      1.58 -> 1.53
# 130 ms     20 ms    95.0 -> 97.7                      1.99 -> 1.69
#
# Take-off with the worst recorded trim: 0.13 -> 0.15 m aside, 1.9 -> 1.9 degrees off heading.
/**:
  ros__parameters:
    gains.k_tilt: 179.7
    gains.k_yaw: 5.5
    gains.k_rate: [42.9, 42.9, 5.5]
    gains.k_position: 4.0
    gains.k_velocity: 2.83
    gains.rate_proportional: 2.4
    gains.rate_integral: [2.02, 2.02, 1.8]
    gains.rate_derivative: 3.2
    vehicle.preset: cf21_legacy
