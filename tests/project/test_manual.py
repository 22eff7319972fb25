"""The README and the pages under docs/."""

import ast
import re
from functools import cache
from itertools import chain, product

import pytest

import io_scene_formats
from io_scene_formats.blender.options import ExportOptions, ImportOptions
from io_scene_formats.formats import FORMATS
from io_scene_formats.formats.options import options_of
from scripts import make_options_page

from ..helpers import ROOT

README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))
OPTION_KINDS = [ImportOptions, ExportOptions]
OPTION_KINDS += [kind for each in FORMATS for kind in (each.read_options, each.write_options)]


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
    assert [name for kind in OPTION_KINDS for name in options_of(kind) if f"| `{name}`<br>" not in page] == []


def test_the_guide_names_options_by_their_panels_and_labels():
    options = [option for kind in OPTION_KINDS for option in options_of(kind).values()]
    groups = "|".join({option.group for option in options})
    guide = " ".join(page.read_text("utf-8") for page in PAGES if page.parent.name == "guide")
    named = set(re.findall(rf"\*\*({groups}) > ([^*]+)\*\*", guide))
    assert named
    assert named <= {(option.group, option.label) for option in options}


@cache
def package_nodes():
    """The syntax nodes of each module."""
    paths = (ROOT / "io_scene_formats").rglob("*.py")
    return {path.relative_to(ROOT): list(ast.walk(ast.parse(path.read_text("utf-8")))) for path in paths}


def strings_in_package():
    """The string literals of the source, without its docstrings."""
    for nodes in package_nodes().values():
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
                yield node.value


def quoted_phrases():
    page = (ROOT / "docs" / "guide" / "warnings.md").read_text("utf-8")
    first_cells = re.findall(r"^\| (?!It says)(.+?) \|", page, re.MULTILINE)
    return [phrase.lower() for cell in first_cells for phrase in cell.split("; ")]


def test_the_guide_quotes_real_warnings():
    source = "\n".join(strings_in_package()).lower()
    assert quoted_phrases()
    assert [phrase for phrase in quoted_phrases() if phrase not in source] == []


def wordings_of(node, names):
    """The texts that an expression can give, with … for what only the run decides."""
    match node:
        case ast.Constant(str(text)):
            return [text]
        case ast.JoinedStr(parts):
            return ["".join(texts) for texts in product(*(wordings_of(part, names) or ["…"] for part in parts))]
        case ast.IfExp(_, first, second):
            return wordings_of(first, names) + wordings_of(second, names)
        case ast.FormattedValue(ast.Name(name)) | ast.Name(name) | ast.Attribute(_, name):
            return names.get(name, [])
    return []


def warnings_in_package():
    """The texts of the warnings and failures outside the checkers, except the few that a helper puts together."""
    constants = {}
    for node in chain(*package_nodes().values()):
        if isinstance(node, ast.Assign) and node.col_offset == 0:
            constants[ast.unparse(node.targets[0])] = wordings_of(node.value, {})
    for path, nodes in package_nodes().items():
        if "checker" in str(path) or path.name == "checks.py":
            continue
        names = dict(constants)
        for node in sorted(nodes, key=lambda node: getattr(node, "lineno", 0)):
            match node:
                case ast.FunctionDef():
                    names = dict(constants)
                case ast.Assign([ast.Name(name)], value):
                    names[name] = wordings_of(value, names)
                case ast.Call(ast.Attribute(_, "warn" | "fail" | "tell") | ast.Name("Cause"), [text, *_]):
                    yield from wordings_of(text, names)


def test_the_guide_has_every_warning():
    phrases = quoted_phrases()
    texts = set(warnings_in_package())
    assert len(texts) > 250
    assert sorted(text for text in texts if not any(phrase in text.lower() for phrase in phrases)) == []


def test_every_picture_is_shown():
    shown = {(page.parent / link).resolve() for page in [README, *PAGES] for link in links_of(page)}
    assert set((ROOT / "docs" / "images").resolve().iterdir()) <= shown
