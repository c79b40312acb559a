# The paper's section V-A: a raw step, from a start that faces 177 degrees away.
sim:
  start_yaw: 3.0892
steps:
  - takeoff: {position: [0.5, 0, 1.5], yaw: 0, smooth: false}
  - hold: 7
  - land
