"""From the slots that were played to means and intervals."""
