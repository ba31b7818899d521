import pkgutil
import re
from dataclasses import asdict

from kata_lightning.config.check import flatten
from tests.helpers import ROOT, configured


def test_the_papers_table_names_functions_and_keys_that_exist():
    rows = [
        line.split("|")
        for line in (ROOT / "docs/paper.md").read_text().splitlines()
        if re.search(r"\| `[KS]\.", line)
    ]
    assert len(rows) > 40
    keys = flatten(asdict(configured()))
    for *_, functions, config_keys, _ in rows:
        for package, name in re.findall(r"`([KS])(\..*?)`", functions):
            assert callable(
                pkgutil.resolve_name({"K": "kata_lightning", "S": "selfplay"}[package] + name)
            )
        assert set(re.findall("`(.*?)`", config_keys)) <= set(keys)
