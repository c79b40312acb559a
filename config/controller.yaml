# The law and its gains. The launch files and `make demo` read this file.
# docs/parameters.md lists all parameters, and gains/ has tuned gains for each vehicle.
/**:
  ros__parameters:
    # proportional_tilt, quaternion_tilt, rotation_vector or skew_symmetric
    controller: proportional_tilt
    gains:
      k_tilt: 167.0
      k_yaw: 2.0
      k_rate: [33.0, 33.0, 2.0]
      k_position: 4.0
      k_velocity: 2.83
