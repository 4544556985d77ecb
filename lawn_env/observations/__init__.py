"""What a policy is shown. A new observation is a module with an `Observer`, and a line below."""

from lawn_env.compiled.threads import Rows
from lawn_env.observations import features, raw, scaled_motion
from lawn_env.observations.observer import Known, Observer, Setting, Vectors


def feature_names(num_uavs: int) -> list[str]:
    """The F columns of the default observation, reshaped to (M, F). UAV 0 is the weakest."""
    per_uav = [f"uav{rank}_{name}" for rank in range(num_uavs) for name in features.PER_UAV]
    return [*per_uav, *features.PER_AP]


def _count_features(setting: Setting) -> int:
    return setting.num_aps * len(feature_names(setting.num_uavs))


def _write_features(known: Known, rows: Rows, out: Vectors) -> None:
    seen, modes = known.observed, known.previous_modes
    table, (listeners, cancels) = out.reshape(len(modes), modes.shape[1], -1), seen.eves
    channels, numbers, powers = seen.channels, seen.numbers, seen.powers
    rows.run(features.observe_rows, channels, numbers, listeners, cancels, powers, modes, table)


OBSERVERS = {
    "features": Observer(_count_features, _write_features, features.LARGEST),
    "csi": raw.CSI,
    "geometry": raw.GEOMETRY,
    "motion": scaled_motion.MOTION,
}
