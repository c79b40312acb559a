"""What is particular to a Crazyflie: presets, wire units and firmware settings."""
