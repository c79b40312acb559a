# Written by `multicopter-attitude tune`.
# proportional_tilt on cf21_plus, tuned for motor lags of 35 to 156 ms and 80 ms of detection time.
# Each throw holds where it stops.
# Old -> new gains, on 2000 simulated throws that the search did not see (sim.condition random):
#
# Motor lag  Delay   Recovered, %  Height lost (95th percentile), m
# 35 ms      20 ms  100.0 -> 99.9                      1.34 -> 1.39
# 72 ms      20 ms   99.7 -> 99.7                      1.62 -> 1.64
# 72 ms      70 ms   96.8 -> 97.3                      2.27 -> 2.23
# 130 ms     20 ms   93.7 -> 95.0                    crash -> crash
#
# Take-off with the worst recorded trim: 0.14 -> 0.16 m aside, 1.8 -> 1.9 degrees off heading.
/**:
  ros__parameters:
    gains.k_tilt: 192.3
    gains.k_yaw: 5.48
    gains.k_rate: [35.3, 35.3, 6.68]
    gains.k_position: 3.76
    gains.k_velocity: 3.44
    gains.rate_proportional: 2.4
    gains.rate_integral: [1.27, 1.27, 2.34]
    gains.rate_derivative: 3.2
    vehicle.preset: cf21_plus
