/**:
  ros__parameters:
    controller: saturated_tilt  # Without installing it: saturated_tilt:SaturatedTilt
    controller_params:
      max_rate: 10
