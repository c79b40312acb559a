"""Writes our flights as bags, and reads any lab's. None of it needs ROS."""
