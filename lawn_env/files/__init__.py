"""Decoding users' text, and writing files safely."""
