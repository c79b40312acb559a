# Two vehicles with different laws: multicopter-attitude fly --sim --params config/two_vehicles.yaml
/**:
  ros__parameters:
    vehicles: [cf1, cf2]
    mission: hover
    geofence: {min: [-1.5, -1.5, -0.2], max: [1.5, 3.0, 2.0]}
/cf2/**:
  ros__parameters:
    controller: quaternion_tilt
    gains: {k_tilt: 150}
