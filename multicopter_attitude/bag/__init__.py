"""The format of our flight bags, and their writer."""
