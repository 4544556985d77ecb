"""Training: by imitation of an oracle, from rewards, or one after the other."""
