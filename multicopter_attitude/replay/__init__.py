"""Runs recorded inputs through the nodes' logic again."""
