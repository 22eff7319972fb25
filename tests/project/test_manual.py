"""The README and the pages under docs/."""

import re

import pytest

import io_scene_formats
from io_scene_formats.blender.options import ExportOptions, ImportOptions
from io_scene_formats.formats import FORMATS
from io_scene_formats.formats.options import options_of
from scripts import make_options_page

from ..helpers import ROOT

README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))


def links_of(page):
    return re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8"))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for link in links_of(page):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


def test_the_readme_lists_every_page_and_names_this_version():
    assert {page.relative_to(ROOT).as_posix() for page in PAGES} <= set(links_of(README))
    assert set(re.findall(r"io_scene_formats-([\d.]+)\.zip", README.read_text("utf-8"))) == {
        io_scene_formats.__version__
    }


def test_the_options_page_is_up_to_date():
    page = make_options_page.PAGE.read_text("utf-8")
    assert page == make_options_page.page_text(), "run python -m scripts.make_options_page"


def test_the_options_page_has_every_option():
    page = make_options_page.PAGE.read_text("utf-8")
    kinds = [
        ImportOptions,
        ExportOptions,
        *(kind for each in FORMATS for kind in (each.read_options, each.write_options)),
    ]
    assert [name for kind in kinds for name in options_of(kind) if f"| `{name}`<br>" not in page] == []
