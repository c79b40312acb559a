# Written by `multicopter-attitude tune`.
# proportional_tilt on cf21_upgrade, tuned for motor lags of 35 to 156 ms and 80 ms of detection time.
# Each throw holds where it stops.
# Old -> new gains, on 2000 simulated throws that the search did not see (sim.condition random):
#
# Motor lag  Delay    Recovered, %  Height lost (95th percentile), m
# 35 ms      20 ms  100.0 -> 100.0                      1.01 -> 0.95
# 72 ms      20 ms  100.0 -> 100.0                      1.16 -> 1.12
# 72 ms      70 ms    99.4 -> 99.8                      1.80 -> 1.56
# 130 ms     20 ms    99.9 -> 99.7                      1.58 -> 1.56
#
# Take-off with the worst recorded trim: 0.17 -> 0.13 m aside, 1.7 -> 1.2 degrees off heading.
/**:
  ros__parameters:
    gains.k_tilt: 257.7
    gains.k_yaw: 6.27
    gains.k_rate: [48.9, 48.9, 6.27]
    gains.k_position: 3.51
    gains.k_velocity: 3.68
    gains.rate_proportional: 2.4
    gains.rate_integral: [1.55, 1.55, 2.05]
    gains.rate_derivative: 3.2
    vehicle.preset: cf21_upgrade
