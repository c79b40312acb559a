# Written by `multicopter-attitude tune`.
# proportional_tilt on cf21_upgrade, tuned for motor lags of 35 to 156 ms and 0 ms of detection time.
# Old -> new gains, on 2000 simulated throws that the search did not see (sim.condition random):
#
# Motor lag  Delay    Recovered, %  Height lost (95th percentile), m
# 35 ms      20 ms  100.0 -> 100.0                      0.65 -> 0.56
# 72 ms      20 ms  100.0 -> 100.0                      0.76 -> 0.69
# 72 ms      70 ms    99.6 -> 99.8                      1.25 -> 1.06
# 130 ms     20 ms    99.9 -> 99.7                      1.06 -> 1.08
#
# Take-off with the worst recorded trim: 0.17 -> 0.14 m aside, 1.7 -> 1.0 degrees off heading.
/**:
  ros__parameters:
    gains.k_tilt: 266.2
    gains.k_yaw: 9.29
    gains.k_rate: [52.3, 52.3, 7.15]
    gains.k_position: 4.28
    gains.k_velocity: 3.46
    gains.rate_proportional: 2.4
    gains.rate_integral: [1.19, 1.19, 1.39]
    gains.rate_derivative: 3.2
    vehicle.preset: cf21_upgrade
