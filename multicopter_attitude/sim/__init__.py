"""A simulated Crazyflie with its firmware, radio and motion capture."""
