"""One episode of a policy as an animated GIF."""

import io
import os
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from lawn_env.files.safe_writes import write_whole
from lawn_env.scenario import ScenarioSource
from lawn_studies.defining.entrants import Entrant, default_label
from lawn_studies.defining.scenario_text import resolved
from lawn_studies.defining.study import episode_seeds
from lawn_studies.errors import StudyError
from lawn_studies.running.episodes import Replay

# Every frame stays in memory until the file is written, at half a megabyte each.
MAX_FRAMES = 1000
# GIF delays are whole hundredths of a second, and viewers slow down any shorter than two.
FPS_RANGE = (0.1, 50.0)

_FLAT_COLOURS, _BLENDED_COLOURS = 24, 64
_PALETTE_FRAMES = 6
_LOOKUP_ERROR = 7


def animate(
    policy: Any = "optimal",
    scenario: ScenarioSource = None,
    *,
    out: str | os.PathLike[str],
    seed: int = 0,
    slots: int | None = None,
    fps: float = 10.0,
    overwrite: bool = False,
    **fields: Any,
) -> Path:
    """Write a GIF with one frame a slot, of the episode that `compare` plays for `seed`.

    Args:
        policy: Anything that `compare` takes as a policy.
        scenario: A `Scenario`, a TOML file, or None for the default. `fields` override it.
        out: The file to write, ending in .gif.
        seed: The episode's seed.
        slots: Stop after this many slots, if the episode is longer.
        fps: Frames a second.
        overwrite: Whether `out` may replace a file.

    Returns:
        The path of the file.
    """
    path = _checked_path(out, overwrite)
    (seed,) = episode_seeds(seed, 1)
    if not FPS_RANGE[0] <= fps <= FPS_RANGE[1]:
        raise StudyError(f"fps must be from {FPS_RANGE[0]:g} to {FPS_RANGE[1]:g}, not {fps}")
    played = resolved(scenario, **fields)
    count = played.episode_slots if slots is None else min(slots, played.episode_slots)
    if not 1 <= count <= MAX_FRAMES:
        raise StudyError(f"a GIF has 1 to {MAX_FRAMES} frames, not {count}; choose with slots")
    label, frames = default_label(policy), []
    replay = Replay(Entrant.of(label, policy), played, render_mode="rgb_array")
    with closing(replay.env), replay.turn():
        for row in islice(replay.episode(seed), count):
            if row["error"]:
                raise StudyError(f"policy {label!r} failed in slot {row['slot']}: {row['error']}")
            frames.append(Image.fromarray(replay.env.render()))
    data = _gif(frames, fps)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, data)
    return path


def _checked_path(out: str | os.PathLike[str], overwrite: bool) -> Path:
    path = Path(out).expanduser()
    if path.suffix.lower() != ".gif":
        raise StudyError(f"{path}: the name must end in .gif; for a video, use RecordVideo")
    if path.exists() and not overwrite:
        raise StudyError(f"{path} exists; choose another name, or overwrite it with --overwrite")
    return path


def _gif(frames: list[Image.Image], fps: float) -> bytes:
    """Encode with one palette and no dither, so that only the pixels that change take space."""
    palette = _palette(frames)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    file = io.BytesIO()
    delay_ms = 10 * round(100 / fps)
    first.save(file, "GIF", save_all=True, append_images=rest, duration=delay_ms, loop=0)
    return file.getvalue()


def _palette(frames: list[Image.Image]) -> Image.Image:
    """Keep the colours of large areas exactly, and spread the rest over edges and lettering."""
    chosen = np.linspace(0, len(frames) - 1, _PALETTE_FRAMES).astype(int)
    sample = Image.fromarray(np.concatenate([np.asarray(frames[index]) for index in chosen]))
    counted: Any = sample.getcolors(sample.width * sample.height)
    flat = [colour for _, colour in sorted(counted, reverse=True)[:_FLAT_COLOURS]]
    blends = sample.quantize(_BLENDED_COLOURS, Image.Quantize.MAXCOVERAGE).getpalette() or []
    colours = [flat[0]]
    for colour in [*flat, *np.reshape(blends, (-1, 3)).tolist()]:
        # Pillow looks colours up coarsely, and would swap white for a near neighbour.
        if np.abs(np.subtract(colours, colour)).max(axis=1).min() > _LOOKUP_ERROR:
            colours.append(colour)
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.ravel(colours).tolist())
    return palette
