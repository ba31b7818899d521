"""One rank of `test_ranks.py`: a single step on its share of a fixed batch."""

import sys
import threading

import lightning
import numpy as np
import torch

from kata_lightning.data.batches import to_batch
from kata_lightning.data.datamodule import WindowDataModule
from kata_lightning.fit import new_trainer
from kata_lightning.module import KataModule
from kata_lightning.run.directory import Run
from tests.helpers import some_rows


class FixedBatch(WindowDataModule):
    def _training_batches(self):
        self.own_draw = next(super()._training_batches())["game"]
        whole, trainer = to_batch(some_rows(32), np.random.default_rng(0)), self.trainer
        yield {
            name: part[trainer.global_rank :: trainer.world_size] for name, part in whole.items()
        }


class FrozenNorms(lightning.Callback):
    def on_train_batch_start(self, trainer, module, *_):
        module.by_name.eval()


run = Run.open(sys.argv[1])
torch.manual_seed(0)
module, data = KataModule(run.config()), FixedBatch(run, run.config(), threading.Event())
start = torch.nn.utils.parameters_to_vector(
    weight.contiguous() for weight in module.parameters()
).detach()
trainer = new_trainer(run.config().trainer, [FrozenNorms()], False)
trainer.fit(module, datamodule=data)
step = (
    torch.nn.utils.parameters_to_vector(
        weight.contiguous() for weight in module.parameters()
    ).detach()
    - start
)
torch.save(
    {"step": step, "draw": data.own_draw, "loss": module.summarise()["loss/total"]},
    run.path / f"rank{trainer.global_rank}",
)
