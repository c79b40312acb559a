# What `check`, `fly` and flight.launch.py assume of your lab, where your own file is silent.
# Copy it, correct it, and pass the copy as --params FILE or params:=FILE.
/**:
  ros__parameters:
    vehicles: [cf1]  # As named in crazyflies.yaml and in the mocap software.
    vehicle:
      preset: cf21_plus  # cf21_legacy, cf21_upgrade or cf21_brushless
      # mass: 0.034      # Weigh it, with battery and markers.
    crazyswarm2:
      backend: cpp  # or cflib, as the server was started
      # config_file: crazyflies.yaml  # The server's file. Its parameters are put back on exit.
    mocap:
      topic: /vrpn_mocap/{vehicle}/pose
      up_axis: z  # Motive's default is y. `check --frames` finds it.
    geofence:  # Keep it a metre inside your nets.
      min: [-1.5, -1.5, -0.2]
      max: [1.5, 1.5, 2.0]
