# Written by `multicopter-attitude tune`.
# proportional_tilt on cf21_brushless, tuned for motor lags of 35 to 156 ms and 80 ms of detection time.
# Each throw holds where it stops.
# Old -> new gains, on 2000 simulated throws that the search did not see (sim.condition random):
#
# Motor lag  Delay    Recovered, %  Height lost (95th percentile), m
# 35 ms      20 ms  100.0 -> 100.0                      1.04 -> 1.11
# 72 ms      20 ms  100.0 -> 100.0                      1.25 -> 1.29
# 72 ms      70 ms    99.1 -> 99.3                      1.82 -> 1.76
# 130 ms     20 ms    98.0 -> 98.8                      2.00 -> 1.89
#
# Take-off with the worst recorded trim: 0.13 -> 0.14 m aside, 1.3 -> 2.0 degrees off heading.
/**:
  ros__parameters:
    gains.k_tilt: 192.1
    gains.k_yaw: 5.5
    gains.k_rate: [37.6, 37.6, 5.5]
    gains.k_position: 3.51
    gains.k_velocity: 3.68
    gains.rate_proportional: 2.4
    gains.rate_integral: [1.27, 1.27, 1.38]
    gains.rate_derivative: 3.2
    vehicle.preset: cf21_brushless
