"""Learning to steer: from rewards, and from an oracle's flights."""

import math
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from agents.networks import SteeringNetwork
from agents.steering import AIM, CHOICE, OFFSET, VALUE, Chart, chosen
from agents.training.learners.imitation import Imitation
from agents.training.learners.paired import PairedPPO, clipped_loss, discounted, lead_over_others
from agents.training.settings import discount_of_modes

# While it learns, a UAV keeps its target for a leg of some slots, so that a choice has an effect.
_LEGS = 12
# The spread of the offsets and of the height that are tried, at the start and at the end of a run.
_SPREADS = 0.6, 0.2
_GAE_LAMBDA = 0.7
# A UAV's own rate moves it while another is the worst. Its weight falls to 0 over the run.
_OWN_WEIGHT = 0.5
_CHOICE_ENTROPY = 0.5  # As a multiple of the modes' bonus.
_VALUE_WEIGHT = 1.0
_TYPICAL_RATE = 6.0
_PILOT_EPOCHS, _PILOT_BATCHES = 3, 4
_MODES_EPOCHS, _MODES_BATCHES = 1, 12
# An imitating pilot keeps its choices for this share of the run, while its values catch up.
_VALUES_HEAD_START = 0.05

# In units of the top speed: how near a waypoint's velocity must be to explain the teacher's.
_VELOCITY_ERROR = 0.25


def _log_chances(outputs: Tensor, choices: Tensor, aims: Tensor, spread: float) -> Tensor:
    """Of each UAV's waypoint and aim, (K, batch), up to a constant."""
    misses = (chosen(outputs, choices)[..., AIM] - aims) / spread
    return chosen(outputs[..., CHOICE].log_softmax(1), choices) - misses.square().sum(-1) / 2


class SteeringPPO(PairedPPO):
    """One update is one episode of every environment.

    The copies of an episode go in pairs. A pair shares its flight, and so compares modes exactly.
    The pairs share the world, and compare routes, with the help of the pilot's own values.
    """

    module: SteeringNetwork

    def update(self, progress: float) -> int:
        scenario, network = self.scenario, self.module
        # A pilot that has imitated needs refining, and wide trials would undo what it knows.
        ripeness = progress if self.settings.imitate is None else 1.0
        spread = float(np.interp(ripeness, (0, 1), _SPREADS))
        sharing = self._sharing(2)
        leg_slots = math.ceil(scenario.episode_slots / _LEGS)
        slots, legs, rewards, own_rates = [], [], [], []
        for slot in range(scenario.episode_slots):
            chart = network.chart(self._observations[::2])
            if not slot % leg_slots:
                legs.append(self._draw_targets(chart, spread))
                targets = chart.targets(*legs[-1][2:])
            seen = self._observations[:, : -network.course_size]
            slots.append(self._draw_modes(network.modes, seen, sharing))
            signs = 2.0 * slots[-1][2].reshape(len(seen), -1) - 1
            actions = np.hstack((signs, chart.toward(*targets).repeat(2, axis=0)))
            self._observations, reward, _, _, info = self._envs.step(actions)
            rewards.append(reward.reshape(-1, 2))
            own_rates.append(info.get("final_info", info)["secrecy_rates"].T[:, ::2])

        carried = discount_of_modes(scenario)
        leads = discounted(lead_over_others(np.array(rewards)), carried).reshape(-1, sharing)
        rollout = *map(np.concatenate, zip(*slots, strict=True)), leads
        passes = {"epochs": _MODES_EPOCHS, "batches": _MODES_BATCHES}
        self._improve_modes(network.modes, *rollout, progress=progress, **passes)

        own = _OWN_WEIGHT * (1 - ripeness) if scenario.reward is None else 0.0
        credits = (1 - own) * np.mean(rewards, axis=2)[:, None] + own * np.array(own_rates)
        # A move earns the rate of the slot after it.
        credits = np.concatenate((credits[1:] - _TYPICAL_RATE, 0 * credits[:1]))
        earned = np.add.reduceat(credits, range(0, len(credits), leg_slots)) / leg_slots
        self._improve_pilot(legs, earned, self.settings.discount**leg_slots, spread, progress)
        return scenario.episode_slots * self._envs.num_envs

    @torch.no_grad()
    def _draw_targets(self, chart: Chart, spread: float) -> tuple[NDArray[Any], ...]:
        inputs = chart.inputs()
        outputs = self.module.pilot(torch.from_numpy(inputs)).numpy()
        choices = (outputs[..., CHOICE] + self.rng.gumbel(size=inputs.shape[:3])).argmax(1)
        aims = self.rng.normal(chosen(outputs, choices)[..., AIM], spread).astype(np.float32)
        return inputs, outputs, choices, aims

    def _improve_pilot(
        self, legs: list[Any], earned: NDArray[Any], discount: float, spread: float, progress: float
    ) -> None:
        """`earned` is each UAV's mean credit in each leg of each flight: (legs, K, flights)."""
        # A value is a mean over the legs that are left, which keeps it near 1 at any horizon.
        horizons = discounted(np.ones_like(earned), discount)
        values = horizons * np.array([leg[1][..., VALUE].mean(1) for leg in legs])
        errors = earned + discount * np.concatenate((values[1:], 0 * values[:1])) - values
        gains = discounted(errors, discount * _GAE_LAMBDA)
        worlds = gains.reshape(*gains.shape[:2], -1, self.settings.copies // 2)
        leads = lead_over_others(worlds).reshape(gains.shape)
        leads /= leads.std() + 1e-6
        if self.settings.imitate is not None and progress < _VALUES_HEAD_START:
            leads *= 0
        advantages, returns = (
            torch.from_numpy(np.hstack(list(each))).float()
            for each in (leads, (values + gains) / horizons)
        )
        inputs, old, choices, aims = (
            torch.from_numpy(np.concatenate(part, axis))
            for part, axis in zip(zip(*legs, strict=True), (2, 2, 1, 1), strict=True)
        )
        before = _log_chances(old, choices, aims, spread)
        bonus = _CHOICE_ENTROPY * self.settings.entropy * (1 - progress)
        for rows in self._batches(choices.shape[1], _PILOT_EPOCHS, _PILOT_BATCHES):
            outputs = self.module.pilot(inputs[:, :, rows])
            now = _log_chances(outputs, choices[:, rows], aims[:, rows], spread)
            log_chances = outputs[..., CHOICE].log_softmax(1).clamp(min=-30.0)
            loss = (
                clipped_loss(now - before[:, rows], advantages[:, rows])
                + bonus * (log_chances.exp() * log_chances).sum(1).mean()
                + _VALUE_WEIGHT * (outputs[..., VALUE].mean(1) - returns[:, rows]).square().mean()
            )
            self._step(loss, progress)


class SteeringImitation(Imitation):
    """The teacher flies, since a planner would have to plan afresh wherever a student strayed."""

    module: SteeringNetwork
    batch, uses = 256, 24  # A planned slot costs far more than learning from it.
    most_envs = 32  # All flights are planned in one update, and Ctrl-C waits for that.

    def _actions(self, labels: NDArray[np.float32]) -> NDArray[Any]:
        actions, aps = labels.copy(), self.scenario.num_aps
        actions[:, :aps] = 2.0 * super()._actions(labels) - 1
        return actions

    def _batch_loss(self, observations: Tensor, labels: Tensor, progress: float) -> Tensor:
        """The pilot is a mixture over waypoints, so that two good routes are not averaged."""
        aps, chart = self.scenario.num_aps, self.module.chart(observations.numpy())
        outputs = self.module.pilot(torch.from_numpy(chart.inputs()))
        step, aims = max(chart.field.step, 1e-9), outputs[..., AIM]
        ways = torch.view_as_real(torch.from_numpy(chart.waypoints() - chart.at[:, None]))
        level = (ways + OFFSET * aims[..., :2]) / step
        level = level / level.norm(dim=-1, keepdim=True).clamp(min=1.0)
        flown = labels[:, aps:].unflatten(1, (-1, 3)).transpose(0, 1)[:, None]
        climbed = flown[..., 2] * (step / chart.field.half_band)
        heights = torch.from_numpy(chart.height)[:, None] + climbed
        misses = (level - flown[..., :2]).square().sum(-1) / _VELOCITY_ERROR**2
        # Heavy tails forgive the zigzags of a route that was planned on a grid.
        fits = -2 * (misses / 2).log1p() - (aims[..., 2] - heights).square()
        route = -(outputs[..., CHOICE].log_softmax(1) + fits).logsumexp(1).mean()
        modes = (labels[:, :aps] >= 0).float()
        return route + binary_cross_entropy_with_logits(self.module(observations), modes)
