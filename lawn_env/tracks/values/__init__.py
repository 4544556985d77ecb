"""Numbers, times and units as logs write them."""
