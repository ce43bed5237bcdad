"""What `assess` and `inspect` make of a capture, for the commands and for Python alike."""
