# Written by `multicopter-attitude tune`.
# proportional_tilt on cf21_brushless, tuned for motor lags of 35 to 156 ms and 0 ms of detection time.
# Old -> new gains, on 2000 simulated throws that the search did not see (sim.condition random):
#
# Motor lag  Delay    Recovered, %  Height lost (95th percentile), m
# 35 ms      20 ms  100.0 -> 100.0                      0.68 -> 0.81
# 72 ms      20 ms    99.9 -> 99.8                      0.83 -> 0.97
# 72 ms      70 ms    98.9 -> 99.0                      1.43 -> 1.37
# 130 ms     20 ms    97.3 -> 98.9                      1.66 -> 1.41
#
# Take-off with the worst recorded trim: 0.13 -> 0.16 m aside, 1.3 -> 2.0 degrees off heading.
/**:
  ros__parameters:
    gains.k_tilt: 168.0
    gains.k_yaw: 5.5
    gains.k_rate: [40.1, 40.1, 5.5]
    gains.k_position: 3.74
    gains.k_velocity: 3.68
    gains.rate_proportional: 2.4
    gains.rate_integral: [1.55, 1.55, 1.38]
    gains.rate_derivative: 3.2
    vehicle.preset: cf21_brushless
