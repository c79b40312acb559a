"""Mission and trajectory files, the paths that they make, and the pilot that flies them."""
