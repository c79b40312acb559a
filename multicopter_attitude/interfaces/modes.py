"""The flight modes, as they appear on the mode topic."""

IDLE = "idle"
ARMING = "arming"
TAKEOFF = "takeoff"
FLYING = "flying"
LANDING = "landing"
WAITING_FOR_THROW = "waiting_for_throw"
RECOVERING = "recovering"
UPSETTING = "upsetting"
"""The bridge spins the vehicle up, for the law to catch."""
EMERGENCY_LANDING = "emergency_landing"
BLIND_DESCENT = "blind_descent"
STOPPED = "stopped"
CRASHED = "crashed"

CASCADE = frozenset({TAKEOFF, FLYING, LANDING, RECOVERING})
"""The position and attitude nodes fly the vehicle."""
RESCUE = frozenset({EMERGENCY_LANDING, BLIND_DESCENT})
"""The bridge flies it down by itself."""
POWERED = CASCADE | RESCUE | {UPSETTING}
UPSET = frozenset({UPSETTING, RECOVERING})
"""The vehicle may be anywhere between upright and inverted."""
LATCHED = frozenset({STOPPED, CRASHED})
"""Only `reset` leaves these."""
AT_REST = LATCHED | {IDLE}

LIFTOFF_HEIGHT = 0.1
"""Metres above the start at which `takeoff` becomes `flying`."""
