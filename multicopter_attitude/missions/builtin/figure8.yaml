# Two metres long and one wide, about the start.
steps:
  - takeoff: {height: 1.0}
  - hold: 1
  - trajectory: figure8.csv
  - hold: 1
  - land
