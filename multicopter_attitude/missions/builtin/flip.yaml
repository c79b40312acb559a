# One full turn about the pitch axis, which the law must catch.
steps:
  - takeoff: {height: 1.2}
  - hold: 2
  - flip
  - hold: 2
  - land
