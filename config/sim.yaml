# The simulated flight of sim.launch.py and `make demo`.
/**:
  ros__parameters:
    mission: yaw_takeoff  # With mission:=none, fly it by the services and the goal topic.
    sim:
      seed: 0
      delay: 0.02
      motor_lag: 0.072
