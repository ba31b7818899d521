import tarfile
from pathlib import Path

import pytest
import torch
from hypothesis import settings

from kata_lightning.run.directory import Run

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("quick")
torch.set_num_threads(1)


@pytest.fixture
def finished_run(tmp_path):
    """A fresh copy of a smoke run, as the first release stored it."""
    with tarfile.open(Path(__file__).parent / "fixtures/run-format-1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return Run.open(tmp_path / "run-format-1")
