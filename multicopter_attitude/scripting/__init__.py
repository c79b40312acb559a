"""Flies a vehicle from a Python script or a notebook, simulated or live."""
