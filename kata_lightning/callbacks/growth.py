"""Net growth (section 2): a stage ends when the next size's average loss has caught up."""

from typing import Any

import lightning

from kata_lightning.config.schema import Config

_STEPS_PER_CHECK = 8  # a check waits for the device and the other ranks


class Growth(lightning.Callback):
    def __init__(self, config: Config) -> None:
        self.span, self.batch_size = config.growth.average_samples, config.trainer.batch_size
        self.stage = 0
        self.samples_compared = 0
        self.loss_gap: Any = 0.0  # a moving average of the larger net's loss less the smaller's

    def on_train_batch_end(
        self, trainer: lightning.Trainer, module: Any, outputs: Any, *_: Any
    ) -> None:
        if len(module.nets) == 1:
            return
        current, larger = outputs["by_net"]
        self.samples_compared += self.batch_size
        share = min(1, self.batch_size / min(self.span, self.samples_compared))
        self.loss_gap = (1 - share) * self.loss_gap + share * (larger - current)
        if self.samples_compared // self.batch_size % _STEPS_PER_CHECK == 0:
            self.loss_gap = trainer.strategy.reduce(self.loss_gap)
            if self.samples_compared >= self.span and self.loss_gap <= 0:
                self.stage, self.samples_compared, self.loss_gap = self.stage + 1, 0, 0.0
                trainer.should_stop = True

    def state_dict(self) -> dict[str, Any]:
        gap = float(self.loss_gap)
        return {"stage": self.stage, "samples_compared": self.samples_compared, "loss_gap": gap}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        vars(self).update(state_dict)
