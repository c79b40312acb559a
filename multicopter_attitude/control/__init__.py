"""The maths of the cascade. Nothing here knows of ROS, clocks or Crazyflies."""
