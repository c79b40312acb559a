"""Reading bags, replay, identification and the report. None of it needs ROS."""
