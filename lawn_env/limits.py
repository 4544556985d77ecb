"""The sizes past which lawn-env refuses at once."""

MAX_APS = 256
MAX_UAVS = 128
MAX_EVES = 16
MAX_ANTENNAS = 64
MAX_TOTAL_AP_ANTENNAS = 1024
MAX_TOTAL_EVE_ANTENNAS = 256
# The PDD factorises a matrix of (antennas squared) rows per jammer and sweep.
MAX_PDD_ANTENNAS = 16
# A sweep is cubic in the number of jamming antennas, and there can be hundreds of sweeps.
MAX_PDD_TOTAL_ANTENNAS = 512
MAX_SCATTERED_PATHS = 64
MAX_EPISODE_SLOTS = 10**9
MAX_STEERED_SLOTS = 10_000
MAX_DELAY_SLOTS = 1000
MAX_LATENCY_S = 100.0
MAX_BELIEF_SAMPLES = 256
MAX_USERS_OBSERVATION = 2**22
MAX_ENVS = 65_536
MAX_STATE_BYTES = 8 * 2**30
MAX_TRACE_BYTES = 4 * 2**30
# Past this, double precision no longer resolves the noise beside the signal.
MAX_SNR_DB = 160.0
FADING_MARGIN_DB = 15.0
