"""One rclpy node and one `main` to a file. Their decisions are made in `flight`."""
