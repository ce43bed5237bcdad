"""Text formats whose lines are parsed one by one in Python. Each file has one format."""
