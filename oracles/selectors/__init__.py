"""Rules that choose the modes of one snapshot without a search."""
