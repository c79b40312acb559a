# Written by `multicopter-attitude tune`.
# proportional_tilt on cf21_brushless, tuned for motor lags of 35 to 156 ms and 0 ms of detection time.
# Old -> new gains, on 2000 simulated throws that the search did not see:
#
# Motor lag  Delay    Recovered, %  Height lost (95th percentile), m
# 35 ms      20 ms  100.0 -> 100.0                      0.58 -> 0.70
# 72 ms      20 ms   100.0 -> 99.9                      0.78 -> 0.80
# 72 ms      70 ms    98.6 -> 99.4                      1.45 -> 1.20
# 130 ms     20 ms    96.5 -> 99.1                      1.74 -> 1.42
/**:
  ros__parameters:
    gains.k_tilt: 166.3
    gains.k_yaw: 2.0
    gains.k_rate: [45.7, 45.7, 2.0]
    gains.k_position: 3.51
    gains.k_velocity: 3.23
    vehicle.preset: cf21_brushless
