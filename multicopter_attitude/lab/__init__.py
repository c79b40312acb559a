"""Checks of a lab's set-up: its frames, its crazyflies.yaml and its radios."""
