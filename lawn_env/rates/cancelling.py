"""What changes for a listener who removes the other UAVs' signals, on scalars or lanes alike."""

from lawn_env.compiled.compilation import inlined
from lawn_env.compiled.views import View


@inlined
def cancel_other_uavs(gram: View, cancels: bool) -> None:
    """If she cancels, keep the diagonal of h^H Sigma^-1 h. The MMSE formulas then hold for her."""
    for k in range(gram.shape[0] if cancels else 0):
        for other in range(k):
            gram[k, other] = 0.0
