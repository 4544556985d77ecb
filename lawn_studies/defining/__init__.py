"""What a study plays: its scenarios, its policies and its seeds."""
