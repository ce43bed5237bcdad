"""What a whole capture says of its source: a claim that holds, a baseline, and what is odd."""
