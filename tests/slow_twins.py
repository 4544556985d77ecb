"""Plain NumPy versions of the kernels, written from the equations and sharing no code with them."""

import dataclasses

import numpy as np
from scipy.optimize import minimize, nnls

import lawn_env


def draw(seed, **fields):
    env = lawn_env.LAWNSecureEnv(**fields)
    env.reset(seed=seed)
    return env.snapshot


def with_eves(snapshots, groups, cancels=False):
    """The first snapshot, overheard by the Eves of them all."""
    return dataclasses.replace(
        snapshots[0],
        uav_eve=np.concatenate([each.uav_eve for each in snapshots]),
        ap_eve=np.concatenate([each.ap_eve for each in snapshots], axis=1),
        eve_groups=groups,
        eve_cancels=cancels,
    )


def draw_three_eves(seed, groups, cancels=False, **fields):
    """A slot with Eves 600 m east, north and west of the centre, each with her own scattering."""
    places = (900, 300, 0), (300, 900, 0), (-300, 300, 0)
    env = lawn_env.LAWNSecureEnv(an_solver="none", **fields)
    uavs_m, scenario = env.reset(seed=seed)[1]["uav_positions_m"], env.scenario
    model, rng, slots = lawn_env.MmWaveChannel(), np.random.default_rng([seed, 25]), []
    for place in np.array(places, float):
        channels = model.step(model.start(scenario, rng), scenario, uavs_m, place, rng)
        slots.append(lawn_env.Snapshot(*channels, *scenario.powers))
    return with_eves(slots, groups, cancels)


def herm(x):
    return x.conj().swapaxes(-1, -2)


def random_an(snapshot, modes, rng):
    shape = (snapshot.num_aps, snapshot.ap_antennas, snapshot.ap_antennas)
    factors = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    an = factors @ herm(factors)
    power_w = snapshot.an_power_w * (1 - modes) * rng.random(len(modes))
    return an * (power_w / np.einsum("maa->m", an).real)[:, None, None]


def sinr(combiner, k, signals, powers, leaks, an, noise):
    """The paper's SINR of UAV k for any linear combiner, in watts throughout."""
    heard = powers * np.abs(combiner.conj() @ signals) ** 2
    jamming = sum(
        (combiner.conj() @ h @ v @ herm(h) @ combiner).real for h, v in zip(leaks, an, strict=True)
    )
    return heard[k] / (heard.sum() - heard[k] + jamming + noise @ np.abs(combiner) ** 2)


def best_combiner(k, signals, powers, leaks, an, noise):
    others = np.delete(signals * np.sqrt(powers), k, axis=1)
    jamming = sum(h @ v @ herm(h) for h, v in zip(leaks, an, strict=True))
    return np.linalg.solve(others @ herm(others) + jamming + np.diag(noise), signals[:, k])


def cpu_terms(snapshot, modes, an):
    """The arguments of `sinr` at the CPU, with the paper's selection matrix over all APs."""
    selection = np.diag(np.repeat(modes, snapshot.ap_antennas))
    leaks = [selection @ np.vstack(snapshot.ap_ap[:, m]) for m in range(snapshot.num_aps)]
    noise = np.repeat(snapshot.ap_noise_w, snapshot.ap_antennas)
    return selection @ np.vstack(snapshot.uav_ap), snapshot.uav_power_w, leaks, an, noise


def listeners(snapshot):
    """A snapshot for each group of Eves, in which it is alone."""
    groups = snapshot.eve_groups
    links = zip(
        np.split(snapshot.uav_eve, groups), np.split(snapshot.ap_eve, groups, 1), strict=True
    )
    return [dataclasses.replace(snapshot, uav_eve=g, ap_eve=G, eve_groups=1) for g, G in links]


def _eve_sinr(alone, k, an, eve_receiver):
    powers, noise = alone.uav_power_w, np.full(alone.eve_antennas, alone.eve_noise_w)
    if eve_receiver == "sic" or (alone.eve_cancels and eve_receiver != "zf"):
        powers = powers * (np.arange(alone.num_uavs) == k)
    eve = alone.uav_eve, powers, alone.ap_eve, an, noise
    zero_forcing = np.linalg.pinv(alone.uav_eve)[k].conj()
    return sinr(zero_forcing if eve_receiver == "zf" else best_combiner(k, *eve), k, *eve)


def paper_rates(snapshot, modes, an, eve_receiver="mmse"):
    cpu, eves = cpu_terms(snapshot, modes, an), listeners(snapshot)
    legitimate, overheard = [], []
    for k in range(snapshot.num_uavs):
        legitimate.append(sinr(best_combiner(k, *cpu), k, *cpu) if np.any(modes) else 0.0)
        overheard.append(max(_eve_sinr(alone, k, an, eve_receiver) for alone in eves))
    return np.log2(1 + np.array(legitimate)), np.log2(1 + np.array(overheard))


def _power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 0) ** exponent @ herm(vectors)


def _project(x, metric):
    root, inverse_root = _power(metric, 0.5), _power(metric, -0.5)
    return inverse_root @ _power(root @ x @ root, 1) @ inverse_root


def t_block_shares(margins, rho):
    """The lambda (L, K) on the simplex that minimises the t block's dual, as least squares."""
    count, uavs = margins.shape
    root = _power(rho / 2 * np.kron(np.eye(count) + 1, np.eye(uavs)), 0.5)
    target = np.linalg.solve(root, margins.min() - margins.ravel())
    heavy = 1e6  # The last row holds their sum at 1.
    return nnls(np.vstack([root, heavy + 0 * target]), np.r_[target, heavy])[0].reshape(count, uavs)


class _Link:
    """One UAV at one side, with its variables in antenna space."""

    def __init__(self, sign, k, signals, leaks, cancels):
        self.sign, self.k, self.h, self.leaks = sign, k, signals[:, k], leaks
        others = np.delete(signals, k, axis=1) * (not cancels)
        self.quiet = np.eye(len(signals)) + others @ herm(others)

    def covariance(self, an):
        return self.quiet + (self.leaks @ an @ herm(self.leaks)).sum(0)

    def refresh(self, an):
        self.inverse = np.linalg.inv(self.covariance(an))
        self.q0 = self.inverse @ self.h
        self.t0 = 1 + (self.h.conj() @ self.q0).real


def _filter_columns(links, sign):
    return np.stack([herm(x.leaks) @ x.q0 / np.sqrt(x.t0) for x in links if x.sign == sign], -1)


def _update_jammer(m, links, v, anchor, metric, weight):
    eye = np.eye(len(metric))
    operator, slope = weight * np.kron(metric, metric.T), anchor
    for x in links:
        leak = x.leaks[m]
        alpha, c = herm(leak) @ x.q, x.a * herm(leak) @ x.inverse @ leak
        outer = np.outer(alpha, alpha.conj())
        operator = operator + (np.kron(c, outer.T) + np.kron(outer, c.T)) / 2
        pull = np.outer(herm(leak) @ (x.z + x.a * x.inverse @ x.r), alpha.conj())
        slope = slope + (pull + herm(pull)) / 2
    step, unit = (np.linalg.solve(operator, b.ravel()).reshape(eye.shape) for b in (-slope, eye))
    step -= max(0, (np.trace(v[m] + step).real - 1) / np.trace(unit).real) * unit
    v[m] += step
    for x in links:
        x.r += x.leaks[m] @ step @ herm(x.leaks[m]) @ x.q


def pdd(snapshot, modes, sweeps):
    """The first start of the PDD of docs/an-design.md: (best AN of the jammers, restarts)."""
    jamming, uavs, sides = modes == 0, snapshot.num_uavs, _belief_sides([snapshot], modes)
    links = [
        _Link(-1 if s else 1, k, signals[0], leaks[0], cancels)
        for s, (signals, leaks, cancels) in enumerate(sides)
        for k in range(uavs)
    ]
    pairs = len(links) - uavs
    eye = np.eye(snapshot.ap_antennas)
    for x in links:
        x.refresh(np.zeros((jamming.sum(), *eye.shape)))
    leak = _filter_columns(links, 1)
    beams = np.linalg.solve(eye + leak @ herm(leak), _filter_columns(links, -1))
    best = beams @ herm(beams) / (np.abs(beams) ** 2).sum((1, 2), keepdims=True)
    best_score, last_score, rho, age, restarts = -np.inf, -np.inf, 1.0, 0, 0
    for sweep in range(sweeps + 1):
        if age == 0:
            v, u, u_last, dual = best.copy(), best.copy(), best.copy(), 0 * best
        feasible = u / np.maximum(1, np.einsum("maa->m", u).real)[:, None, None]
        for x in links:
            x.refresh(feasible)
            if age == 0:
                x.t, x.y = x.t0, -x.sign / ((uavs if x.sign > 0 else pairs) * x.t0)
                x.z = -x.y * x.q0
        score = min(np.log2(links[x.k].t0 / x.t0) for x in links[uavs:])
        if score > best_score:
            best_score, best = score, feasible
        if sweep == sweeps:
            break
        if age % 10 == 0:
            reach = 0.03 + (np.abs(_filter_columns(links, -1)) ** 2).sum((1, 2)) / pairs
            leak, weights = _filter_columns(links, 1), 2 * reach / rho
            metrics = eye + leak @ herm(leak) / (uavs * reach[:, None, None])
        for x in links:
            x.a, x.b = 1 / (rho * x.t0), 2 / (rho * x.t0**2)
            shortfall = 1 - (x.h.conj() @ x.z).real / x.a - x.t
            x.q = (x.a - x.y - x.b * shortfall) / (x.a + x.b * (x.t0 - 1)) * x.q0 - x.z / x.a
            x.r = x.covariance(v) @ x.q - x.h
        for m, (n, w) in enumerate(zip(metrics, weights, strict=True)):
            _update_jammer(m, links, v, dual[m] + w * n @ (v[m] - u[m]) @ n, n, w)
            relaxed, inverse = 1.6 * v[m] - 0.6 * u[m], np.linalg.inv(n)
            u[m] = _project(relaxed + inverse @ dual[m] @ inverse / w, n)
            dual[m] += w * n @ (relaxed - u[m]) @ n
        for x in links:
            x.c = 1 + (x.h.conj() @ x.q).real + x.y / x.b
        levels = np.reshape([np.log(x.t0) + x.c / x.t0 for x in links], (-1, uavs))
        shares = t_block_shares(levels[0] - levels[1:], rho)
        for x, share in zip(links, [*shares.sum(0), *shares.ravel()], strict=True):
            x.t = x.c + x.sign * share / (x.b * x.t0)
            x.y += x.b * (1 + (x.h.conj() @ x.q).real - x.t)
            x.z = x.z + x.a * x.inverse @ x.r
        age += 1
        if sum((x.r.conj() @ x.inverse @ x.r).real / x.t0 for x in links) > 1:
            rho, age, score, restarts = rho / 2, 0, -np.inf, restarts + 1
        elif score >= last_score - 1e-4:
            ahead = np.array(
                [_project(*pair) for pair in zip(1.5 * u - 0.5 * u_last, metrics, strict=True)]
            )
            v, u_last, u = v + ahead - u, u, ahead
        else:
            u_last = u.copy()
        last_score = score
    return best * snapshot.an_power_w[jamming, None, None], restarts


def _belief_sides(belief, modes):
    """For the APs, then each listener: links from UAVs (S, n, K) and jammers (S, T, n, Na)."""
    jams, units = modes == 0, [sample.normalised for sample in belief]
    cpu = [(np.vstack(u.uav_ap[~jams]), np.concatenate(u.ap_ap[~jams][:, jams], 1)) for u in units]
    eves = [
        [(alone.normalised.uav_eve, alone.normalised.ap_eve[jams]) for alone in in_each_sample]
        for in_each_sample in zip(*map(listeners, belief), strict=True)
    ]
    cancels = [False] + [belief[0].eve_cancels] * len(eves)
    links = [[np.array(link) for link in zip(*side, strict=True)] for side in (cpu, *eves)]
    return [(*side, each) for side, each in zip(links, cancels, strict=True)]


def _nats_and_gains(factors, h, leaks, cancels):
    heard = leaks @ factors
    noise = np.eye(h.shape[1]) + (heard @ herm(heard)).sum(1)
    filters = np.linalg.solve(noise if cancels else noise + h @ herm(h), h)
    passed = (h.conj() * filters).sum(1).real
    scales = 1 + passed if cancels else 1 - passed
    gains = herm(leaks) @ (filters / np.sqrt(scales)[:, None])[:, None]
    return np.log(scales if cancels else 1 / scales), gains


def _belief_loss(x, sides, sharpness, softness):
    antennas, norms = sides[0][1].shape[-1], np.linalg.norm(x, axis=1, keepdims=True)
    factors = (x / norms)[:, :-1].reshape(len(x), -1, antennas).swapaxes(1, 2)
    (ours, at_aps), *eves = (_nats_and_gains(factors, *side) for side in sides)
    margins = np.hstack([ours - theirs for theirs, _ in eves])
    gains = np.tile(at_aps, len(eves)), np.concatenate([at_eve for _, at_eve in eves], axis=-1)
    least = margins.min(1, keepdims=True)
    weights = np.exp(-sharpness * (margins - least))
    soft = least - np.log(weights.mean(1, keepdims=True)) / sharpness
    root = np.hypot(soft, softness)
    weights *= (1 + soft / root) / 2 / weights.sum(1, keepdims=True)
    harm, use = ((g * weights[:, None, None] @ herm(g)).mean(0) for g in gains)
    slope = np.c_[(2 * (harm - use) @ factors).swapaxes(1, 2).reshape(len(x), -1), 0 * norms]
    along = (slope.conj() * x).real.sum(1, keepdims=True) / norms**2
    return -((soft + root) / 2).mean(), (slope - along * x) / norms


def belief_loss(belief, modes, x, sharpness, softness):
    """Minus the smoothed mean secrecy rate in nats, at the points x (T, rank Na + 1)."""
    return _belief_loss(x, _belief_sides(belief, modes), sharpness, softness)[0]


def robust(belief, modes, rng):
    """Full-rank AN for a belief, by SciPy from a random start, with ever less smoothing."""
    sides, antennas, jams = _belief_sides(belief, modes), belief[0].ap_antennas, modes == 0
    x = rng.normal(size=2 * jams.sum() * (antennas**2 + 1))

    def loss(x, *smoothing):
        value, slope = _belief_loss(x.view(complex).reshape(jams.sum(), -1), sides, *smoothing)
        return value, slope.ravel().view(float)

    for smoothing in ((10, 0.3), (100, 0.03), (1000, 0.003)):
        x = minimize(loss, x, smoothing, "L-BFGS-B", True, options={"maxfun": 200}).x
    x = x.view(complex).reshape(jams.sum(), -1)
    rows = (x / np.linalg.norm(x, axis=1, keepdims=True))[:, :-1].reshape(-1, antennas, antennas)
    an = np.zeros((len(modes), antennas, antennas), complex)
    an[jams] = rows.swapaxes(1, 2) @ rows.conj() * belief[0].an_power_w[jams, None, None]
    return an


def features(snapshot, previous_modes):
    """The default observation as the manual defines it: (M, F)."""
    alone = np.array([listener_features(each, previous_modes) for each in listeners(snapshot)])
    best = alone[:, 0, 7:-5:8].argmax(axis=0)
    shown = np.r_[np.repeat(best, 8), [best[0]] * 5]
    return alone[shown, :, range(len(shown))].T


def listener_features(snapshot, previous_modes):
    unit, aps, cancels = snapshot.normalised, snapshot.num_aps, snapshot.eve_cancels

    def rates(signals, noise=None, cancels=False):
        heard = signals if noise is None else np.linalg.solve(noise, signals)
        if cancels:
            return np.log2(1 + (signals.conj() * heard).sum(0).real)
        return -np.log2(
            np.linalg.inv(np.eye(snapshot.num_uavs) + herm(signals) @ heard).diagonal().real
        )

    def level(snr):
        return (np.log2(1 + snr) - 3) / 2

    def likeness(signals):
        directions = signals / np.linalg.norm(signals, axis=0)
        pairs = np.abs(herm(directions) @ directions)[np.triu_indices(snapshot.num_uavs, 1)]
        return (pairs**2).mean() if len(pairs) else 0.0

    snr, eve_snr = (np.abs(unit.uav_ap) ** 2).sum(1), (np.abs(unit.uav_eve) ** 2).sum(0)
    together, at_eve = rates(np.vstack(unit.uav_ap)), rates(unit.uav_eve, None, cancels)
    rows = []
    for m, toward_eve in enumerate(unit.ap_eve):
        jammed = np.eye(snapshot.eve_antennas) + toward_eve @ herm(toward_eve)
        per_uav = np.array([
            level(snr[m]),
            np.sqrt(aps * snr[m] / snr.sum(0)) - 1,
            np.sqrt(together - rates(np.vstack(np.delete(unit.uav_ap, m, axis=0)))),
            level((np.abs(herm(toward_eve) @ unit.uav_eve) ** 2).sum(0) / eve_snr),
            np.sqrt(at_eve - rates(unit.uav_eve, jammed, cancels)),
            (together - 6) / 2,
            level(eve_snr),
            (at_eve - 3) / 2,
        ])  # fmt: skip
        leakage = (np.abs(np.delete(unit.ap_ap[:, m], m, axis=0)) ** 2).mean()
        per_ap = level((np.abs(toward_eve) ** 2).sum()), np.log2(1 + leakage)
        alike = likeness(unit.uav_ap[m]), likeness(unit.uav_eve)
        rows.append([*per_uav.T[np.argsort(together)].ravel(), *per_ap, *alike, previous_modes[m]])
    return np.array(rows)
