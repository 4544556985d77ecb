"""The two forms of `info`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.rates.designs import STATUSES

INFO_KINDS = ("mixed", "arrays")
OTHER_STATUS = -1
_CODES = {status: code for code, status in enumerate(STATUSES)}


def as_arrays(info: dict[str, Any]) -> dict[str, NDArray[Any]]:
    """One `info` or a batch's, as numeric arrays. The status becomes its place in `STATUSES`."""
    arrays = {key: np.asarray(value) for key, value in info.items()}
    statuses = arrays["solver_status"]
    codes = [_CODES.get(status, OTHER_STATUS) for status in statuses.ravel().tolist()]
    arrays["solver_status"] = np.array(codes, np.int64).reshape(statuses.shape)
    return arrays


def masked(info: dict[str, Any], mask: NDArray[np.bool_]) -> dict[str, Any]:
    """Add Gymnasium's `_key` masks, which say for which environments a key holds."""
    return {**info, **{f"_{key}": mask.copy() for key in info}}
