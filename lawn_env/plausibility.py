"""Tells channels that no radio link could have, and names the likely mistake."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Channels are looked at only if some coefficient passes this SNR, which costs nothing to know.
SUSPECT_AMPLITUDE = 10 ** (50 / 20)

_LEAST_LOSS_DB = 20.0  # Free space takes more than this within one wavelength.
_MOST_NOISE_W = 1e-3  # A noise above this means that the channels are in units of the noise.
_LEAST_DECIBELS = 20.0


def warn_of_missing_path_loss(links: Mapping[str, NDArray[Any]], noise_w: float) -> None:
    """Warn of the kinds of link whose typical coefficient loses next to nothing."""
    lossless = {}
    for name, link in links.items():
        heard = link[~np.eye(len(link), dtype=bool)] if name == "ap_ap" else link
        sizes = np.abs(heard[heard != 0])
        if sizes.size and (typical := np.median(sizes)) > 10 ** (-_LEAST_LOSS_DB / 20):
            lossless[name] = typical > _LEAST_DECIBELS and not heard.imag.any()
    if not lossless or noise_w > _MOST_NOISE_W:
        return
    cause = (
        "They look like gains or losses in dB: give the amplitudes, 10 ** (gain_db / 20)"
        if all(lossless.values())
        else "They seem to lack the path loss, as channels of unit power do: multiply them by "
        "10 ** (-path_loss_db / 20), or give the noise in the same units"
    )
    # The words hold no figure, so that Python shows them once and not in every slot.
    warnings.warn(
        f"the channels {', '.join(lossless)} lose less than {_LEAST_LOSS_DB:g} dB, as no radio "
        f"link does, so the rates will be far too high. {cause}",
        stacklevel=3,
    )
