"""What `inspect` looks for, one family of oddities to a file."""
