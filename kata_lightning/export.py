"""`kata export`"""

from collections.abc import Sequence
from pathlib import Path

from kata_lightning.cli import Parser
from kata_lightning.errors import UserError
from kata_lightning.model.files import load_net
from kata_lightning.model.graph import to_onnx
from kata_lightning.model.katago_writer import write_katago
from kata_lightning.run.atomic import write_file
from kata_lightning.run.directory import find_net


def main(arguments: Sequence[str]) -> None:
    parser = Parser("export")
    parser.add_argument("net", metavar="NET", help="a net file or a run")
    parser.add_argument("out", metavar="OUT", type=Path, help="ends in .bin.gz (KataGo) or .onnx")
    options = parser.parse_args(arguments)
    source, out = find_net(options.net), options.out
    if not out.name.endswith((".bin.gz", ".onnx")):
        raise UserError(f"{out} must end in .bin.gz (for KataGo) or .onnx")
    if out.exists() and out.samefile(source):
        raise UserError(f"{out} is the net itself: choose another name")
    net = load_net(source)
    write_file(
        out, to_onnx(net).SerializeToString() if out.suffix == ".onnx" else write_katago(net)
    )
    print(f"Wrote {out}")
