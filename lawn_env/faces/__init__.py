"""What the single and the vector environments share."""
