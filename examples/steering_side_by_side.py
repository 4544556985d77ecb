"""Animate one episode of `steer`, flown straight and by the planner, side by side."""

import argparse
import tempfile
from pathlib import Path

from PIL import Image, ImageDraw, ImageSequence

import lawn_studies

POLICIES = ("straight", "planner")
MAP_PIXELS, TITLE_PIXELS = 544, 28


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("steering.gif"))
    arguments = parser.parse_args()

    films, titles = [], []
    with tempfile.TemporaryDirectory() as folder:
        for policy in POLICIES:
            path = Path(folder, f"{policy}.gif")
            lawn_studies.animate(policy, "steer", seed=arguments.seed, out=path)
            with Image.open(path) as gif:
                films.append([frame.convert("RGB") for frame in ImageSequence.Iterator(gif)])
    results = lawn_studies.compare(POLICIES, "steer", episodes=1, seed=arguments.seed, workers=1)
    for policy, rate in zip(POLICIES, results.summary.secrecy_rate, strict=True):
        titles.append(f"{policy}: {rate:.2f} bit/s/Hz")

    frames = []
    for shots in zip(*films, strict=True):
        frame = Image.new("RGB", (2 * MAP_PIXELS, MAP_PIXELS + TITLE_PIXELS), "white")
        for side, (shot, title) in enumerate(zip(shots, titles, strict=True)):
            frame.paste(
                shot.crop((0, 0, MAP_PIXELS, MAP_PIXELS)), (side * MAP_PIXELS, TITLE_PIXELS)
            )
            place = (side + 0.5) * MAP_PIXELS, TITLE_PIXELS
            ImageDraw.Draw(frame).text(place, title, "black", anchor="ms", font_size=20)
        frames.append(frame)
    palette = frames[-1].quantize(96, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(arguments.out, save_all=True, append_images=rest, duration=100, loop=0)


if __name__ == "__main__":
    main()
