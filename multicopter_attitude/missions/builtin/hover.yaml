steps:
  - takeoff: {height: 1.0}
  - hold: 10
  - land
