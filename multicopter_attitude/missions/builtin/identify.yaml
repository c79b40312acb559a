# From this flight the report finds the delay, the motor lag and the thrust scale.
steps:
  - takeoff: {height: 1.0}
  - hold: 1
  - multisine: 20
  - hold: 1
  - land
