# The gains of the paper's flights, as `multicopter-attitude paper` uses them.
# They suit a balanced vehicle only: most real ones lose their heading on them, and many spin.
# In simulation, add --set sim.condition=ideal.
/**:
  ros__parameters:
    gains:
      k_tilt: 167.0
      k_yaw: 2.0
      k_rate: [33.0, 33.0, 2.0]
      rate_proportional: 1.0
      rate_integral: [2.0, 2.0, 0.0]
      rate_derivative: 1.0
      k_position: 4.0
      k_velocity: 2.83
    flight.learn_thrust: false
