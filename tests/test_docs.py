"""The manual's links lead somewhere, and it names every alarm and command."""

import re
from pathlib import Path

import pytest

from stream_lrs._cli.main import COMMANDS
from stream_lrs._monitor import ALARM_NAMES

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize(("page", "names"), [("alarms", ALARM_NAMES), ("usage", COMMANDS)])
def test_nothing_is_left_out(page, names):
    rows = re.findall(r"^\| (.*?) \|", (ROOT / f"docs/{page}.md").read_text(), re.MULTILINE)
    assert set(names) <= set(re.findall(r"`(\w+)`", " ".join(rows)))
