"""The training loop: update, evaluate, save."""

import contextlib
import threading
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

from agents.networks import load_weights, weights_of
from agents.tensor_files import Tensors, prefixed, read_tensors, under, write_tensors
from agents.training.actors import CentralActor, LocalActor
from agents.training.curve import curve_picture, curve_table
from agents.training.learners.base import Learner
from agents.training.learners.flying import SteeringImitation, SteeringPPO
from agents.training.learners.imitation import Imitation, MixImitation
from agents.training.learners.local import LocalReinforce
from agents.training.learners.paired import PairedPPO
from agents.training.learners.reinforcement import Reinforcement
from agents.training.progress import Display, stop_requests
from agents.training.record import Evaluation, Phase, Record, RunFolder
from agents.training.rewards import with_scaled_reward
from agents.training.seeds import training_seed
from agents.training.settings import Settings
from agents.training.validation import Validation, reference_names
from lawn_env import Scenario
from lawn_env.files.safe_writes import write_unless_in_use

# For each kind of run: what is trained, what imitates, and what learns from rewards.
_KINDS: dict[str, tuple[Any, Any, Any]] = {
    "critic": (CentralActor, Imitation, Reinforcement),
    "copies": (CentralActor, Imitation, PairedPPO),
    "steering": (CentralActor, SteeringImitation, SteeringPPO),
    "local": (LocalActor, None, LocalReinforce),
}
# However few evaluations are asked for, a crash costs no more than this.
_SAVE_EVERY_S = 300.0
# Drawing the curve takes longer than an evaluation.
_DRAW_EVERY_S = 30.0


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
        self._validation = Validation(
            self._validated, settings.validation_slots, settings.num_envs, threads
        )
        self._zero_wall_s, self._zero_cpu_s = time.perf_counter(), time.process_time()
        self._saved: Tensors = {}
        self._next_picture_s = 0.0
        actor, student, self._from_rewards = _KINDS[settings.kind(scenario)]
        self.actor = actor(scenario, settings)
        self._student = MixImitation if settings.mix else student

    def start(self) -> None:
        """Score the oracles and the untrained network, and save the first checkpoint."""
        if (traces := self._validated.traces) is not None:
            held = f"the last {len(traces)} of the traces, which training never plays"
            shared = "the traces that training plays too; score the policy on others"
            self._display.say(f"validating on {held if self._settings.held_out else shared}")
        names = reference_names(self._scenario)
        self._display.say(f"scoring {', '.join(names)} on the validation episodes")
        if self._scenario.reward is not None:
            self._display.say("returns are of your reward, which the oracles do not maximise")
        self.record = Record(
            scenario=self._described,
            settings=self._settings,
            references={name: self._validation.of_oracle(name) for name in names},
            curve=(self._evaluate(0, "untrained"),),
        )
        self._save({})

    def resume(self) -> None:
        """Take up the checkpoint's weights, curve and clocks."""
        record, self._saved = read_tensors(self._folder.checkpoint, Record)
        self.record = record.model_copy(update={"settings": self._settings})
        with self._blaming_the_checkpoint():
            load_weights(self.actor.module, under("actor", self._saved))
        self._zero_wall_s -= record.curve[-1].wall_s
        self._zero_cpu_s -= record.curve[-1].cpu_s
        self._write_results()
        self._display.say(f"going on from {record.steps:,} steps")

    def finish(self) -> None:
        """Take the steps that are left. On Ctrl-C, save them and raise `KeyboardInterrupt`."""
        with stop_requests() as stop:
            self._train("imitation", self._student, self._settings.imitation_steps, stop)
            self._train(self._settings.algorithm, self._from_rewards, self._settings.steps, stop)
            write_unless_in_use(self._folder.picture, curve_picture(self.record))
        if stop.is_set():
            steps = self.record.steps
            self._display.say(f"stopped, with all {steps:,} steps saved; --resume goes on")
            raise KeyboardInterrupt

    def _train(self, phase: Phase, kind: type[Learner], total: int, stop: threading.Event) -> None:
        done, count = self.record.steps_done(phase), self._settings.evaluations
        if done >= total or stop.is_set():
            return
        seed = training_seed(self._settings.seed, self.record.steps)
        scaled = with_scaled_reward(self._scenario, self._settings.seed)
        learner = kind(self.actor.module, scaled, self._settings, seed, self._threads)
        if done:
            with self._blaming_the_checkpoint():
                learner.restore(under(phase, self._saved))
        saved, saved_s, is_over = done, time.monotonic(), False
        with self._display.bar(total) as show:
            while not is_over:
                done += learner.update(done / total)
                show(done)
                is_over = done >= total or stop.is_set()
                is_due = done * count // total > saved * count // total
                if is_over or is_due or time.monotonic() >= saved_s + _SAVE_EVERY_S:
                    point = self._evaluate(self.record.steps + done - saved, phase)
                    self.record = self.record.with_point(point)
                    self._save(prefixed(phase, learner.state(stopping=False)))
                    status = f"{phase} {done:,} of {total:,} steps, {point.wall_s:.0f} s"
                    self._display.say(f"{status}: {self.record.describe_latest()}")
                    saved, saved_s, is_over = done, time.monotonic(), is_over or stop.is_set()
        if done < total:
            self._save(prefixed(phase, learner.state(stopping=True)))

    def _evaluate(self, steps: int, phase: Phase) -> Evaluation:
        if not all(weights.isfinite().all() for weights in self.actor.module.parameters()):
            raise ValueError("training diverged; start again with a lower learning_rate")
        score = self._validation.of(partial(self.actor.act, self.actor.policy(steps)))
        return Evaluation(
            steps=steps,
            phase=phase,
            return_per_slot=score,
            wall_s=round(time.perf_counter() - self._zero_wall_s, 2),
            cpu_s=round(time.process_time() - self._zero_cpu_s, 2),
        )

    def _save(self, learner_state: Tensors) -> None:
        actor = prefixed("actor", weights_of(self.actor.module))
        write_tensors(self._folder.checkpoint, self.record, actor | learner_state)
        self._write_results()
        if time.monotonic() >= self._next_picture_s:
            write_unless_in_use(self._folder.picture, curve_picture(self.record))
            self._next_picture_s = time.monotonic() + _DRAW_EVERY_S

    def _write_results(self) -> None:
        self.actor.policy(self.record.steps).save(self._folder.policy)
        write_unless_in_use(self._folder.table, curve_table(self.record))

    @contextlib.contextmanager
    def _blaming_the_checkpoint(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, ValueError) as error:
            raise ValueError(
                f"{self._folder.checkpoint} is damaged, or is of another observation: {error}"
            ) from None
