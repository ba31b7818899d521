"""Where an evaluator gets its net from."""

from dataclasses import dataclass, field
from pathlib import Path

from kata_lightning.model.files import load_net
from kata_lightning.model.spec import Net, NetSpec


@dataclass(frozen=True)
class NetFile:
    """Small enough to send to another process on this machine."""

    path: Path
    spec: NetSpec

    @classmethod
    def open(cls, path: Path) -> "NetFile":
        return cls(path, load_net(path).spec)

    @property
    def name(self) -> str:
        return str(self.path)

    def fetch(self) -> Net:
        return load_net(self.path)


@dataclass(frozen=True)
class NetInMemory:
    name: str
    net: Net = field(compare=False)

    @property
    def spec(self) -> NetSpec:
        return self.net.spec

    def fetch(self) -> Net:
        return self.net


@dataclass(frozen=True)
class NoNet:
    """Asks for the random evaluator. Its `spec` still says which inputs the rows get."""

    spec: NetSpec
    name: str = "random"

    def fetch(self) -> Net:
        raise LookupError("the random evaluator has no net")
