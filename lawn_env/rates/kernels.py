"""The steps of an MMSE receiver that all kernels share, on scalars or lanes alike.

In noise units, with UAV channels h and the covariance Sigma of noise and AN,

    E = (I + h^H Sigma^-1 h)^-1,   1 + SINR_k = 1 / E_kk,   rate_k = -log2 E_kk.
"""

from lawn_env.compiled.compilation import inlined, kernel
from lawn_env.compiled.elementary import log2
from lawn_env.compiled.lanes import maximum, spread
from lawn_env.compiled.linalg import cholesky, fill_gram, inner, invert_factor, solve_lower
from lawn_env.compiled.views import View, take


@inlined
def whitened_gram(gram: View, noise: View, vectors: View) -> None:
    """Set the lower triangle of `gram` to h^H Sigma^-1 h.

    `noise` holds the lower triangle of Sigma = R R^H, and is left as R. `vectors` become R^-1 h.
    """
    cholesky(noise, 1.0)
    for k in range(vectors.shape[0]):
        solve_lower(noise, vectors[k])
    fill_gram(gram, vectors)


@inlined
def mmse_errors(errors: View, gram: View, columns: View) -> None:
    """Set `errors` to E_kk, from the lower triangle of h^H Sigma^-1 h in `gram`.

    `gram` is left as the Cholesky factor of E^-1, and `columns` as those of that factor's inverse.
    """
    for k in range(gram.shape[0]):
        gram[k, k] += 1.0
    cholesky(gram, 1.0)
    invert_factor(gram, columns)
    for k in range(gram.shape[0]):
        errors[k] = inner(columns[k], columns[k]).real


@kernel
def rates_from_gram(scratch: View, gram: View) -> View:
    """Each UAV's rate, from the lower triangle of h^H Sigma^-1 h in lanes. That is used up."""
    rates = take(scratch, spread(0.0), (gram.shape[0],))
    in_use = scratch[0]
    mmse_errors(rates, gram, take(scratch, spread(0j), gram.shape))
    for k in range(gram.shape[0]):
        rates[k] = maximum(0.0 - log2(rates[k]), 0.0)
    scratch[0] = in_use
    return rates
