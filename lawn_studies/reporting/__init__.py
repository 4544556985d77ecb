"""Turns the numbers of a study into tables, plots, CSV files and a page."""
