"""Shows frames on the screen, for `render_mode="human"`."""

import os
import warnings

import numpy as np
from numpy.typing import NDArray

from lawn_env.extras import require

# SDL falls back on these when it finds no screen.
_INVISIBLE_DRIVERS = ("dummy", "offscreen")


class Window:
    """A pygame window. With no display, or once it has been closed, it ignores its frames."""

    def __init__(self, frames_per_s: float) -> None:
        os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
        self._pygame = require("pygame", extra="window")
        self._frames_per_s = frames_per_s
        self._clock = self._pygame.time.Clock()
        self._is_open = self._has_display()
        if not self._is_open:
            warnings.warn(
                "render_mode='human' found no display, so nothing is shown; use "
                "render_mode='rgb_array', or `lawn render` for a GIF",
                stacklevel=2,
            )

    def show(self, frame: NDArray[np.uint8]) -> None:
        """Show a frame (H, W, 3), and wait if frames come faster than the frame rate."""
        if not self._is_open:
            return
        pygame, size = self._pygame, frame.shape[1::-1]
        # Environments in one process share the window, and another may have closed it.
        pygame.display.init()
        screen = pygame.display.get_surface()
        if screen is None or screen.get_size() != size:
            screen = pygame.display.set_mode(size)
            pygame.display.set_caption("lawn-env")
        screen.blit(pygame.image.frombuffer(frame.tobytes(), size, "RGB"), (0, 0))
        pygame.display.flip()
        self._clock.tick(self._frames_per_s)
        if any(event.type == pygame.QUIT for event in pygame.event.get()):
            self.close()

    def close(self) -> None:
        if self._is_open:
            self._pygame.display.quit()
        self._is_open = False

    def _has_display(self) -> bool:
        try:
            self._pygame.display.init()
        except self._pygame.error:
            return False
        driver = self._pygame.display.get_driver()
        if driver in _INVISIBLE_DRIVERS and driver != os.environ.get("SDL_VIDEODRIVER"):
            self._pygame.display.quit()
            return False
        return True
