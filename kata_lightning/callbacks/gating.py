"""Gating (Appendix E). The farm plays the games; this alone decides which net is current.

Its whole state is the run's ledger, so a restart gates a pending candidate exactly once.
"""

from typing import Any

import lightning

from kata_lightning.config.schema import Config
from kata_lightning.data.window import window_size
from kata_lightning.errors import diverged
from kata_lightning.model.files import find_fault, save_net
from kata_lightning.model.spec import Net
from kata_lightning.run.atomic import read_json
from kata_lightning.run.directory import Run
from kata_lightning.run.ledger import (
    ACCEPTED,
    GATING,
    QUEUED,
    REJECTED,
    SKIPPED,
    Candidate,
    passes_gate,
    with_status,
)
from kata_lightning.run.status import farm_totals


class Gating(lightning.Callback):
    def __init__(self, run: Run, config: Config) -> None:
        self.run, self.config = run, config
        self.ledger = run.ledger()

    @property
    def pending(self) -> Candidate | None:
        return next(iter(with_status(self.ledger, GATING)), None)

    def on_train_batch_end(self, trainer: lightning.Trainer, *_: Any) -> None:
        if trainer.is_global_zero:
            self.poll()

    def submit(self, net: Net, samples: int) -> None:
        if self.ledger and samples <= self.ledger[-1].samples:
            return  # a resumed trainer is retracing its steps
        name = f"{net.spec.name}-s{samples:010d}"
        if find_fault(net):
            raise diverged(samples)
        save_net(net, self.run.net_path(name))
        totals = farm_totals(self.run)
        rows = sum(shard.rows for shard in self.run.shards() + self.run.pruned_shards())
        for candidate in with_status(self.ledger, QUEUED):
            candidate.status = SKIPPED
        self.ledger.append(
            Candidate(
                name=name,
                status=QUEUED,
                samples=samples,
                seconds=self.run.seconds(),
                rows=rows,
                window=window_size(rows, self.config.data),
                **{key: totals[key] for key in ("games", "moves", "evaluations", "cost")},
            )
        )
        self._advance()

    def poll(self) -> None:
        """Never blocks."""
        if not (candidate := self.pending):
            return
        if not self.config.gating.enabled:
            candidate.status = ACCEPTED
        elif result := read_json(self.run.gating_result_path(candidate.name)):
            candidate.points, candidate.played = result["points"], result["played"]
            passed = passes_gate(result["points"], result["played"], result["games"])
            candidate.status = ACCEPTED if passed else REJECTED
        else:
            return
        self._advance()

    def _advance(self) -> None:
        # The first net has only random play to beat, so it goes in unopposed.
        opposed = self.config.gating.enabled and with_status(self.ledger, ACCEPTED)
        if not self.pending:
            for candidate in with_status(self.ledger, QUEUED):
                candidate.status = GATING if opposed else ACCEPTED
        self.run.save_ledger(self.ledger)
