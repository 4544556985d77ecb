"""The 3GPP channels: TR 38.901 near the ground and TR 36.777 in the air. See docs/model.md."""
