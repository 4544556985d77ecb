"""The columns of a node's motion in one slot, as the world hands it to the channel models."""

POSITION = slice(0, 3)  # east, north and up, in metres
VELOCITY = slice(3, 6)  # in metres a second
STATE = slice(0, 6)  # both, as a mobility model keeps them
CORRELATION = 6  # what the node's last move leaves of the fading on its links
COLUMNS = 7
