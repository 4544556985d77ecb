"""The training loop: update, evaluate, save."""

import threading
import time
from collections.abc import Callable

import numpy as np
import torch
from stable_baselines3.common.utils import set_random_seed

import lawn_env
from agents.networks import MlpNetwork, build_network, load_weights, weights_of
from agents.policy import LearnedPolicy, PolicyHeader
from agents.tensor_files import Tensors, prefixed, under
from agents.training.flying import SteeringImitation, SteeringPPO
from agents.training.folder import RunFolder
from agents.training.imitation import Imitation, MixImitation
from agents.training.interrupts import stop_requests
from agents.training.learner import Learner
from agents.training.paired import PairedPPO
from agents.training.progress import Display
from agents.training.record import Evaluation, Phase, Record
from agents.training.reinforcement import Reinforcement
from agents.training.seeds import training_seed
from agents.training.settings import Settings
from agents.training.validation import Validation, reference_names
from lawn_env import Scenario

# However few evaluations are asked for, a crash costs no more than this.
_SAVE_EVERY_S = 300.0
# Drawing the curve takes longer than an evaluation.
_DRAW_EVERY_S = 30.0
_SAMPLE_SLOTS = 8


class Trainer:
    """Takes a run to its end. Call `start` or `resume`, and then `finish`."""

    record: Record

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        folder: RunFolder,
        display: Display,
        threads: int | None,
    ) -> None:
        self._settings, self._folder, self._display = settings, folder, display
        self._described, self._threads = scenario.to_dict(), threads
        self._scenario, self._validated = settings.scenarios(scenario)
        self._architecture = settings.architecture(scenario)
        self._validation = Validation(
            self._validated, settings.validation_slots, settings.num_envs, threads
        )
        self._zero_wall_s, self._zero_cpu_s = time.perf_counter(), time.process_time()
        self._saved: Tensors = {}
        self._next_picture_s = 0.0
        set_random_seed(training_seed(settings.seed, 0) % 2**32)
        self._actor = build_network(self._architecture)

    def start(self) -> None:
        """Score the oracles and the untrained network, and save the first checkpoint."""
        for network in self._actor.modules():
            if isinstance(network, MlpNetwork):
                network.standardise_like(self._sample_observations())
        if (traces := self._validated.traces) is not None:
            held = f"the last {len(traces)} of the traces, which training never plays"
            shared = "the traces that training plays too; score the policy on others"
            self._display.say(f"validating on {held if self._settings.held_out else shared}")
        names = reference_names(self._scenario)
        self._display.say(f"scoring {', '.join(names)} on the validation episodes")
        self.record = Record(
            scenario=self._described,
            settings=self._settings,
            references={name: self._validation.of_oracle(name) for name in names},
            curve=(self._evaluate(0, "untrained"),),
        )
        self._save({})

    def resume(self) -> None:
        """Take up the checkpoint's weights, curve and clocks."""
        record, tensors = self._folder.read_checkpoint()
        self.record, self._saved = record.model_copy(update={"settings": self._settings}), tensors
        try:
            load_weights(self._actor, under("actor", tensors))
        except RuntimeError as error:
            raise ValueError(f"{self._folder.checkpoint} is damaged: {error}") from None
        self._zero_wall_s -= record.curve[-1].wall_s
        self._zero_cpu_s -= record.curve[-1].cpu_s
        self._folder.write_results(self.record, self.policy())
        self._display.say(f"going on from {record.curve[-1].steps:,} steps")

    def finish(self) -> None:
        """Take the steps that are left. On Ctrl-C, save them and raise `KeyboardInterrupt`."""
        settings = self._settings
        phases: dict[Phase, int] = {
            "imitation": settings.imitation_steps,
            settings.algorithm: settings.steps,
        }
        with stop_requests() as stop:
            for phase, total in phases.items():
                if self.record.steps_done(phase) < total and not stop.is_set():
                    self._train(phase, total, stop)
            self._draw()
        if stop.is_set():
            steps = self.record.curve[-1].steps
            self._display.say(f"stopped, with all {steps:,} steps saved; --resume goes on")
            raise KeyboardInterrupt

    def policy(self) -> LearnedPolicy:
        """The actor as it stands."""
        return self._policy_after(self.record.curve[-1].steps)

    def _policy_after(self, steps: int) -> LearnedPolicy:
        made = {"lawn_env": lawn_env.__version__, "steps_done": steps}
        training = self._settings.model_dump() | made
        header = PolicyHeader(
            architecture=self._architecture, scenario=self._described, training=training
        )
        return LearnedPolicy(header, weights_of(self._actor), self._scenario.num_uavs)

    def _train(self, phase: Phase, total: int, stop: threading.Event) -> None:
        learner, done = self._learner(phase), self.record.steps_done(phase)
        with self._display.bar(done, total):
            while done < total and not stop.is_set():
                steps = self._train_until_evaluation(learner, done, total, stop)
                done += steps
                point = self._evaluate(self.record.curve[-1].steps + steps, phase)
                self.record = self.record.model_copy(update={"curve": (*self.record.curve, point)})
                self._save(prefixed(phase, learner.state(stopping=False)))
                status = f"{phase} {done:,} of {total:,} steps, {point.wall_s:.0f} s"
                self._display.say(f"{status}: {self.record.describe_latest()}")
        if done < total:
            self._save(prefixed(phase, learner.state(stopping=True)))

    def _train_until_evaluation(
        self, learner: Learner, done: int, total: int, stop: threading.Event
    ) -> int:
        count, steps = self._settings.evaluations, 0
        due, due_s = (done * count // total + 1) * total / count, time.monotonic() + _SAVE_EVERY_S
        while True:
            taken = learner.update((done + steps) / total)
            steps += taken
            self._display.advance(taken)
            if done + steps >= due or stop.is_set() or time.monotonic() >= due_s:
                return steps

    def _learner(self, phase: Phase) -> Learner:
        seed = training_seed(self._settings.seed, self.record.curve[-1].steps)
        set_random_seed(seed % 2**32)
        kind = self._kind_of_learner(phase)
        learner = kind(self._actor, self._scenario, self._settings, seed, self._threads)
        if self.record.steps_done(phase):
            try:
                learner.restore(under(phase, self._saved))
            except (RuntimeError, ValueError) as error:
                raise ValueError(f"{self._folder.checkpoint} is damaged: {error}") from None
        return learner

    def _kind_of_learner(self, phase: Phase) -> Callable[..., Learner]:
        if self._scenario.is_steered:
            return SteeringImitation if phase == "imitation" else SteeringPPO
        if phase == "imitation":
            return MixImitation if self._settings.mix else Imitation
        return PairedPPO if self._settings.copies > 1 else Reinforcement

    def _evaluate(self, steps: int, phase: Phase) -> Evaluation:
        if not all(weights.isfinite().all() for weights in self._actor.parameters()):
            raise ValueError("training diverged; start again with a lower learning_rate")
        return Evaluation(
            steps=steps,
            phase=phase,
            return_per_slot=self._validation.of_policy(self._policy_after(steps)),
            wall_s=round(time.perf_counter() - self._zero_wall_s, 2),
            cpu_s=round(time.process_time() - self._zero_cpu_s, 2),
        )

    def _save(self, learner_state: Tensors) -> None:
        actor = prefixed("actor", weights_of(self._actor))
        self._folder.write_checkpoint(self.record, actor | learner_state)
        self._folder.write_results(self.record, self.policy())
        if time.monotonic() >= self._next_picture_s:
            self._draw()

    def _draw(self) -> None:
        self._folder.write_picture(self.record)
        self._next_picture_s = time.monotonic() + _DRAW_EVERY_S

    def _sample_observations(self) -> torch.Tensor:
        """Some slots under random modes."""
        seed, count = training_seed(self._settings.seed, 0), self._settings.num_envs
        envs = lawn_env.make_vector_env(count, self._scenario, an_solver="none", num_threads=1)
        envs.action_space.seed(seed)
        seen = [envs.reset(seed=seed)[0]]
        seen += [envs.step(envs.action_space.sample())[0] for _ in range(_SAMPLE_SLOTS - 1)]
        return torch.from_numpy(np.concatenate(seen)[:, : self._architecture.observation.size])
