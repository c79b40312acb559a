"""The decisions of each node, as plain objects that take time as an argument."""
