"""From raw bytes to samples: the formats, and their recognition. No I/O."""
