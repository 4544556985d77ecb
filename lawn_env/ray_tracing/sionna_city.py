"""The bridge to Sionna RT. No other module imports it."""

import contextlib
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from lawn_env.extras import MissingExtraError, require
from lawn_env.ray_tracing.city import Complexes, Floats, Radios

CITIES = ("etoile", "florence", "munich", "san_francisco")
OSM_CREDIT = "Map data © OpenStreetMap contributors, ODbL, openstreetmap.org/copyright"


@contextlib.contextmanager
def _complaints_held_back() -> Iterator[None]:
    """Dr.Jit writes to standard error from C. Pass that on only if no exception says it better."""
    with tempfile.TemporaryFile() as held:
        original = os.dup(2)
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)
        held.seek(0)
        print(held.read().decode(errors="replace"), end="", file=sys.stderr)


def import_sionna() -> ModuleType:
    try:
        with _complaints_held_back():
            return require("sionna.rt", extra="raytrace")
    except ImportError as error:
        if "LLVM" not in str(error):
            raise
        raise MissingExtraError(
            "ray tracing on a CPU needs LLVM: install it (`apt install libllvm19` or `brew install "
            "llvm`), and if it is still not found set DRJIT_LIBLLVM_PATH to its libLLVM file"
        ) from None


def scene_digest(path: Path) -> str:
    """A fingerprint of a Mitsuba XML file and of the meshes that it names."""
    from defusedxml import ElementTree  # Importing lawn_env loads no reader.

    try:
        root = ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise ValueError(f"scene: {path} is not a Mitsuba XML file ({error})") from None
    digest = hashlib.sha256(path.read_bytes())
    for element in root.iterfind(".//string[@name='filename']"):
        if (mesh := path.parent / element.get("value", "")).is_file():
            digest.update(mesh.read_bytes())
    return digest.hexdigest()[:12]


def _scene_file(rt: ModuleType, scene: str | os.PathLike[str]) -> Path:
    if Path(scene).is_file():
        return Path(scene)
    shipped = Path(rt.scene.etoile).parents[1].glob("*/*.xml")
    if found := next((path for path in shipped if path.stem == str(scene)), None):
        return found
    raise ValueError(
        f"scene: must be a Mitsuba XML file or one of Sionna RT's scenes, such as "
        f"{', '.join(CITIES)}; got {str(scene)!r}"
    )


def _our_order(radios: Radios) -> Any:
    """Sionna numbers antennas down each column, and our panels along each row from the bottom."""
    return np.arange(radios.antennas).reshape(radios.columns, radios.rows).T[::-1].ravel()


class SionnaCity:
    """A `City` in Sionna RT, with its x to the east, y to the north and z up."""

    def __init__(
        self, scene: str | os.PathLike[str], carrier_hz: float, max_depth: int, threads: int | None
    ) -> None:
        self._rt = rt = import_sionna()
        self._mitsuba = require("mitsuba", extra="raytrace")
        if threads is not None:
            require("drjit", extra="raytrace").set_thread_count(threads)
        path = _scene_file(rt, scene)
        self.description = f"Sionna RT {rt.__version__}, scene {path.stem} ({scene_digest(path)})"
        self.credit = OSM_CREDIT if path.stem in CITIES else ""
        try:
            self._scene = rt.load_scene(str(path))
        except Exception as error:  # Sionna and Mitsuba raise many kinds for a faulty file.
            raise ValueError(f"scene: Sionna RT cannot load {path}: {error}") from error
        try:
            self._scene.frequency = carrier_hz
        except ValueError as error:
            raise ValueError(f"carrier_hz: {error}") from None
        box = self._scene.mi_scene.bbox()
        if not box.valid():
            raise ValueError(f"scene: {path} holds no shape")
        corners_m = np.array([box.min, box.max], np.float64)
        self.bounds_m, self._height_range_m = corners_m[:, :2], corners_m[:, 2]
        # A seed alone does not make the paths repeatable.
        self._solver, self._max_depth = rt.PathSolver(deterministic=True), max_depth

    def surfaces_m(self, points_m: Floats) -> tuple[Floats, Floats]:
        lowest_m, highest_m = self._height_range_m
        return self._cast(points_m, lowest_m - 1, 1.0), self._cast(points_m, highest_m + 1, -1.0)

    def _cast(self, points_m: Floats, from_m: float, upward: float) -> Floats:
        mi = self._mitsuba
        east, north = (mi.Float(axis.astype(np.float32)) for axis in points_m.reshape(-1, 2).T)
        ray = mi.Ray3f(mi.Point3f(east, north, float(from_m)), mi.Vector3f(0, 0, upward))
        travelled_m = np.array(self._scene.mi_scene.ray_intersect(ray).t, np.float64)
        heights_m = np.where(np.isfinite(travelled_m), from_m + upward * travelled_m, 0.0)
        # Millimetres hide the rounding of single precision, which differs between machines.
        return heights_m.round(3).reshape(points_m.shape[:-1])

    def links(self, senders: Radios, receivers: Radios, rays: int) -> Complexes:
        scene = self._scene
        for name in [*scene.transmitters, *scene.receivers]:
            scene.remove(name)
        scene.tx_array = self._install(senders, self._rt.Transmitter)
        scene.rx_array = self._install(receivers, self._rt.Receiver)
        diffraction = self._max_depth > 0
        paths = self._solver(
            scene,
            max_depth=self._max_depth,
            samples_per_src=rays,
            refraction=False,  # It would treat a building as thin slabs.
            diffraction=diffraction,
            edge_diffraction=diffraction,
            seed=1,
        )
        # `cir` applies each path's carrier phase, and normalising would take the first one's out.
        amplitudes, _ = paths.cir(normalize_delays=False, out_type="numpy")
        summed = np.asarray(amplitudes[..., 0], np.complex128).sum(axis=-1)
        return summed[:, _our_order(receivers)][..., _our_order(senders)]

    def _install(self, radios: Radios, device: Any) -> Any:
        """Add the nodes to the scene, and return their array."""
        places = zip(radios.positions_m.tolist(), radios.aims_rad.tolist(), strict=True)
        for i, (position_m, aim_rad) in enumerate(places):
            self._scene.add(device(f"lawn-{device.__name__}-{i}", position_m, [*aim_rad, 0.0]))
        return self._rt.PlanarArray(
            num_rows=radios.rows,
            num_cols=radios.columns,
            pattern="tr38901" if radios.directional else "iso",
            polarization="V",
        )
