"""The frame's size and colours. Hues are from Okabe and Ito's set for colour-blind readers."""

Colour = tuple[int, int, int]

# Multiples of 16, which video encoders need.
WIDTH, HEIGHT = 960, 544

PAPER: Colour = (255, 255, 255)
GROUND: Colour = (244, 246, 249)
AIRSPACE: Colour = (231, 238, 246)
GRID: Colour = (218, 224, 232)
INK: Colour = (28, 35, 48)
MUTED: Colour = (100, 110, 126)
RECEIVE: Colour = (0, 114, 178)
JAM: Colour = (213, 94, 0)
EVE: Colour = (20, 20, 20)
_UAVS: tuple[Colour, ...] = (
    (0, 158, 115),
    (180, 85, 160),
    (200, 150, 0),
    (70, 160, 215),
    (120, 95, 60),
    (100, 90, 200),
)


def uav_colour(index: int) -> Colour:
    return _UAVS[index % len(_UAVS)]


def faded(colour: Colour, strength: float, background: Colour = PAPER) -> Colour:
    """Blend from the background, at strength 0, to the colour, at 1."""
    red, green, blue = (
        round(back + strength * (front - back))
        for front, back in zip(colour, background, strict=True)
    )
    return red, green, blue
