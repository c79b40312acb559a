# The law. The launch files and `make demo` read this file.
# docs/parameters.md lists all parameters.
# gains/ has the paper's gains, and tuned ones for each vehicle.
/**:
  ros__parameters:
    # proportional_tilt, predictive_tilt, quaternion_tilt, rotation_vector or skew_symmetric
    controller: proportional_tilt
    # gains: {k_position: 5.0, k_velocity: 3.2}
