"""The 3GPP formulas and arrays, one link at a time, as a check on the compiled ones."""

from math import exp, hypot, log10, pi

import numpy as np

BASES_M = {"umi": 10, "uma": 25, "rma": 35}
LIGHT_MPS = 299_792_458


def is_aerial(site, h):
    return h > (10 if site == "rma" else 22.5)


def los_chance(site, r, h):
    bonus = 0
    if is_aerial(site, h):
        if h > {"umi": 300, "uma": 100, "rma": 40}[site]:
            return 1
        clear, decay = {
            "umi": (294.05 * log10(h) - 432.94, 233.98 * log10(h) - 0.95),
            "uma": (460 * log10(h) - 700, 4300 * log10(h) - 3800),
            "rma": (1350.8 * log10(h) - 1602, max(15021 * log10(h) - 16053, 1000)),
        }[site]
    elif site == "rma":
        return exp(-max(r - 10, 0) / 1000)
    else:
        clear, decay = 18, 36 if site == "umi" else 63
        if site == "uma" and h > 13:
            bonus = ((h - 13) / 10) ** 1.5 * 1.25 * (r / 100) ** 3 * exp(-r / 150)
    share = max(clear, 18) / max(r, 1e-9)
    return 1 if share >= 1 else min((share + exp(-r / decay) * (1 - share)) * (1 + bonus), 1)


def _aerial_losses(site, d, h, f):
    friis, x, y = 20 * log10(40 * pi * f / 3), log10(d), log10(h)
    if site == "uma":
        return 28 + 22 * x + 20 * log10(f), friis - 17.5 + x * (46 - 7 * y)
    if site == "umi":
        clear = max(friis + 20 * x, 30.9 + x * (22.25 - y / 2) + 20 * log10(f))
        return clear, max(clear, 32.4 + x * (43.2 - 7.6 * y) + 20 * log10(f))
    clear = friis + x * max(20, 23.9 - 1.8 * y)
    return clear, max(clear, friis - 12 + x * (35 - 5.3 * y))


def _rural_losses(r, d, h, hb, f):
    knee = 2 * pi * hb * h * f * 1e9 / LIGHT_MPS
    near = d if r <= knee else knee
    clear = 20 * log10(40 * pi * near * f / 3) + 5**1.72 * (0.03 * log10(near) - 0.044)
    clear += 0.002 * log10(5) * near + 40 * log10(d / near)
    hidden = 161.04 - 7.1 * log10(20) + 7.5 * log10(5) + 20 * log10(f) + 4.97
    hidden += (43.42 - 3.1 * log10(hb)) * log10(d / 1000) - 3.2 * log10(11.75 * h) ** 2
    return clear, max(clear, hidden - (24.37 - 3.7 * 25 / hb**2) * log10(hb))


def loss_db(site, los, r, h, f=28, hb=None, surroundings_m=1):
    hb = hb or BASES_M[site]
    d = hypot(r, h - hb)
    if is_aerial(site, h):
        return _aerial_losses(site, d, h, f)[not los]
    if site == "rma":
        return _rural_losses(r, d, h, hb, f)[not los]
    knee = 4 * (hb - surroundings_m) * (h - surroundings_m) * f * 1e9 / LIGHT_MPS
    if site == "umi":
        clear = 32.4 + 21 * log10(d) + (r > knee) * 19 * log10(d / hypot(knee, hb - h))
        hidden = 22.4 + 35.3 * log10(d) + 1.3 * log10(f) - 0.3 * (h - 1.5)
    else:
        clear = 28 + 22 * log10(d) + (r > knee) * 18 * log10(d / hypot(knee, hb - h))
        hidden = 13.54 + 39.08 * log10(d) - 0.6 * (h - 1.5)
    return 20 * log10(f) + (clear if los else max(clear, hidden))


def sigma_db(site, los, h):
    """Short of RMa's breakpoint."""
    if not is_aerial(site, h):
        return 4 if los else {"umi": 7.82, "uma": 6, "rma": 8}[site]
    if not los:
        return 8 if site == "umi" else 6
    at_ground, decay = {"umi": (5, 0.01), "uma": (4.64, 0.0066), "rma": (4.2, 0.0046)}[site]
    return max(at_ground * exp(-decay * h), 2 if site == "umi" else 0)


def response(toward, rows, columns, heading_deg, tilt_deg, directional):
    heading, tilt = np.radians([heading_deg, tilt_deg])
    ahead = np.array(
        [np.sin(heading) * np.cos(tilt), np.cos(heading) * np.cos(tilt), -np.sin(tilt)]
    )
    left = np.array([-np.cos(heading), np.sin(heading), 0])
    x, y, z = np.array([ahead, left, np.cross(ahead, left)]) @ toward / np.linalg.norm(toward)
    zenith, azimuth = np.degrees([np.arccos(z), np.arctan2(y, x)])
    cuts_db = min(12 * ((zenith - 90) / 65) ** 2, 30) + min(12 * (azimuth / 65) ** 2, 30)
    phases = np.add.outer(z * np.arange(rows), y * np.arange(columns)).ravel()
    return np.exp(1j * pi * phases) * 10 ** (directional * (8 - min(cuts_db, 30)) / 20)
