"""What passes between the nodes: topics, messages, their bytes, and the journals."""
