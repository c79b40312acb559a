# The paper's section V-B. In simulation a hand picks the vehicle up and throws it.
steps:
  - throw
  - hold: 4
  - land
