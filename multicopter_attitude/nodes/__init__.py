"""Thin rclpy shells around the objects in `flight`. Only this folder imports rclpy."""
