"""Flies out and back, swaps the law and flips. docs/scripts.md says how to run it."""

import sys

import numpy as np

import multicopter_attitude as ma

REACH, RATE = np.array([0.2, 0.1, 0.0]), 2 * np.pi / 3.0  # m and rad/s

# Given a vehicle's name, it joins that vehicle's live flight. Otherwise it rehearses.
with ma.connect(sys.argv[1]) if sys.argv[1:] else ma.simulate() as cf:
    cf.takeoff(1.2)
    start = cf.position
    for t in cf.ticks(seconds=3):
        cos, sin = np.cos(RATE * t), np.sin(RATE * t)
        cf.track(start + REACH * (1 - cos), REACH * RATE * sin, REACH * RATE**2 * cos)
    cf.set(controller="quaternion_tilt")
    cf.flip()
    cf.land()

if cf.bag:
    flight = ma.load(cf.bag)
    error = np.hypot(flight["x"] - flight["ref_x"], flight["y"] - flight["ref_y"])
    print(f"Mean tracking error: {error[flight['step'] == '2 track'].mean():.3f} m")
    print(f"Bag: {cf.bag}")
