"""From a mocap's poses to a state that can be flown by."""
