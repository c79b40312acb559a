"""Findings, identification, the report and the export. None of it needs ROS."""
