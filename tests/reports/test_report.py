import shutil

import pytest
from playwright.sync_api import sync_playwright

from kata_lightning.run.directory import Run
from selfplay.go.record import parse_record
from tests.helpers import kata

NAME = "</script><script>window.hacked=1</script>"
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


def test_the_page_works_offline_and_names_stay_text(finished_run, capsys):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    run = Run(finished_run.path.rename(finished_run.path.with_name("<img src=x>")))
    record = f"(;SZ[5]KM[7]PB[{NAME}];B[cc];W[bb];B[dd])"
    run.records_path(run.shards()[-1]).write_text(record)
    assert parse_record(record.encode()).black == NAME
    assert kata(capsys, "rate", run.path, "--games", 4, "--visits", 2, "--workers", 1)[0] == 0
    assert kata(capsys, "report", run.path)[0] == 0

    trouble = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page(
            offline=True
        )
        for event in ("console", "pageerror", "requestfailed"):
            page.on(event, lambda what: trouble.append(what))
        page.goto(run.report_file.as_uri())
        stones = page.locator("#policy .stone")
        assert stones.count() == 0
        page.click("#forward")
        page.keyboard.press("ArrowRight")
        assert stones.count() == 2
        assert page.inner_text("#caption").startswith("Move 2 B4")
        page.click("#back")
        assert stones.count() == 1
        assert NAME in page.inner_text("#game")
        assert "<img src=x>" in page.inner_text(".legend")
        assert page.evaluate("window.hacked") is None
        titles = page.locator(".charts figcaption").all_inner_texts()
    assert trouble == []
    assert {
        "Elo against time",
        "Elo against cost",
        "score cdf",
        "Window, in rows",
        "Game length, in moves",
    } <= set(titles)
