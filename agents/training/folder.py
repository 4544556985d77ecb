"""The folder of a training run."""

import os
from pathlib import Path

from agents.policy import LearnedPolicy
from agents.tensor_files import Tensors, read_tensors, write_tensors
from agents.training.curve import curve_picture, curve_table
from agents.training.record import Record
from lawn_env.files.safe_writes import write_whole


class RunFolder:
    """Holds a run's checkpoint, and the policy and the curve that follow from it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.checkpoint = path / "checkpoint.safetensors"
        self.policy = path / "policy.safetensors"
        self.table, self.picture = path / "learning_curve.csv", path / "learning_curve.png"

    def check_unused(self) -> None:
        """Refuse to start afresh where that would replace a file."""
        for file in (self.checkpoint, self.policy, self.table, self.picture):
            if os.path.lexists(file):
                go_on = "--resume (resume=True) to go on, or " * (file == self.checkpoint)
                raise ValueError(
                    f"{file} exists; add {go_on}--overwrite (overwrite=True) to replace it"
                )

    def read_checkpoint(self) -> tuple[Record, Tensors]:
        """The last save."""
        return read_tensors(self.checkpoint, Record)

    def write_checkpoint(self, record: Record, tensors: Tensors) -> None:
        """Save all that is needed to go on."""
        write_tensors(self.checkpoint, record, tensors)

    def write_results(self, record: Record, policy: LearnedPolicy) -> None:
        """Write the policy, and the curve as a table."""
        policy.save(self.policy)
        write_whole(self.table, curve_table(record))

    def write_picture(self, record: Record) -> None:
        """Draw the curve."""
        write_whole(self.picture, curve_picture(record))
