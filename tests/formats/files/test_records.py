"""Records in a team, after a kill, and in a folder of release 1.1."""

import itertools
import os
import platform
import tracemalloc
import zlib
from pathlib import Path

import pytest

from io_scene_formats import Report
from io_scene_formats.formats.files import records, references
from io_scene_formats.formats.files.digests import BLOCK_SIZE
from io_scene_formats.formats.files.ledger import LEDGER_NAME
from io_scene_formats.formats.files.output import WritePolicy, write_model

from ...helpers import file_names, save_file
from .faults import KILLED, REFUSED, Repository, check_out_with_crlf, contents, files_in, in_child, needs_unix_and_git

HEADER_OF_1_1 = "# scene-formats ledger 1: which files here may be replaced by the next export. Games do not need it.\n"
# As release 1.1 wrote them. c.a3d was converted from in/c.g3dj.
FOLDER_OF_1_1 = {
    "a.g3db": "a.png shared.png",
    "b.dgl3": "b.mat shared.png",
    "c.a3d": "",
    "far/d.g3db": "../a.png",
    "a.png": "a",
    "b.mat": "one;\ntwo;\n",
    "shared.png": "shared",
    ".scene_formats": HEADER_OF_1_1 + 'model "a.g3db"\t{"digest": "71db98fa4186a17be859301559a21005", "side_files": '
    '{"a.png": "ca978112ca1bbdcafac231b39a23dc4d", "shared.png": "a4d26868017c0ccffe2efe50944ef421"}}\n'
    'model "b.dgl3"\t{"digest": "1278e760926cbcd88a7380b87089c248", "side_files": '
    '{"b.mat": "96151e13fd3b147dad73fe8de6fde21b", "shared.png": "a4d26868017c0ccffe2efe50944ef421"}}\n'
    'model "c.a3d"\t{"digest": "e3b0c44298fc1c149afbf4c8996fb924", "inputs": {"in/c.g3dj": "4567"}, '
    '"settings": "0123", "source": "in/c.g3dj"}\n'
    'side file "a.png"\t{"digest": "ca978112ca1bbdcafac231b39a23dc4d", "models": ["a.g3db", "far/d.g3db"], '
    '"wanted_name": "a.png"}\n'
    'side file "b.mat"\t{"digest": "96151e13fd3b147dad73fe8de6fde21b", "models": ["b.dgl3"], "wanted_name": "b.mat"}\n'
    'side file "shared.png"\t{"digest": "a4d26868017c0ccffe2efe50944ef421", "models": ["a.g3db", "b.dgl3"], '
    '"wanted_name": "shared.png"}\n',
    "far/.scene_formats": HEADER_OF_1_1
    + 'model "d.g3db"\t{"digest": "b2dbf4209096c70e44eceee82b686917", "side_files": '
    '{"../a.png": "ca978112ca1bbdcafac231b39a23dc4d"}}\n',
}


def export(path, side_files, folder="", sources=(), **policy):
    """Write a model that is nothing but the paths of its side files, and return those."""

    def encode(output):
        output.texture_folder = folder
        return [" ".join(output.add(name, text.encode(), folder) for name, text in side_files.items()).encode()]

    write_model(path, Report(), sources, WritePolicy(**policy), encode)
    return path.read_text()


def conversion(source):
    return {"origin": source, "settings": "0123", "keep_backup": True}


@pytest.fixture
def old_folder(tmp_path):
    for name, text in FOLDER_OF_1_1.items():
        save_file(tmp_path / "assets" / name, text)
    return tmp_path / "assets"


@pytest.mark.parametrize("crlf", [False, True])
def test_the_ledger_of_1_1_still_proves_what_is_ours_and_what_is_shared(old_folder, crlf):
    if crlf:
        check_out_with_crlf(old_folder)
    assert export(old_folder / "b.dgl3", {"b.mat": "new", "shared.png": "new"}) == "b.mat b_shared.png"
    assert export(old_folder / "a.g3db", {"a.png": "other", "shared.png": "other"}) == "a_a.png shared.png"
    assert (old_folder / "a.png").read_text() == "a"


def test_the_ledger_stays_unchanged_until_its_last_model_is_migrated(old_folder):
    ledger = old_folder / LEDGER_NAME
    export(old_folder / "a.g3db", {})
    (old_folder / "b.dgl3").unlink()
    export(old_folder / "c.a3d", {"c.png": "c"}, **conversion(old_folder / "in/c.g3dj"))
    assert ledger.read_text() == FOLDER_OF_1_1[LEDGER_NAME] and not list(old_folder.glob("*.bak"))
    assert export(old_folder / "far/d.g3db", {"a.png": "new"}, "..") == "../a.png"
    assert not list(old_folder.rglob(LEDGER_NAME))


@needs_unix_and_git
def test_two_branches_migrate_the_ledger_and_add_models_without_a_conflict(old_folder):
    def their_work():
        export(old_folder / "b.dgl3", {"b.mat": "new"})
        export(old_folder / "archer.g3db", {"shared.png": "shared", "bow.png": "bow"})

    def our_work():
        export(old_folder / "c.a3d", {"c.png": "c"})
        export(old_folder / "knight.g3db", {"shared.png": "shared", "bow.png": "bow"})

    assert Repository(old_folder).merge(their_work, our_work) == []
    assert export(old_folder / "b.dgl3", {"b.mat": "newer"}) == "b.mat"
    assert export(old_folder / "knight.g3db", {"bow.png": "new"}) == "knight_bow.png"
    assert export(old_folder / "archer.g3db", {"bow.png": "newer"}) == "bow.png"


@pytest.mark.unix
@needs_unix_and_git
def test_read_only_records_are_no_obstacle_but_a_read_only_side_file_is(old_folder):
    model = old_folder / "b.dgl3"
    for text in ("migrated", "changed"):
        for path in files_in(old_folder):
            path.chmod(0o644 if path.stem == "b" else 0o444)
        assert in_child(lambda text=text: export(model, {"b.mat": text})) == 0
        assert (model.read_text(), (old_folder / "b.mat").read_text()) == ("b.mat", text)
    (old_folder / "b.mat").chmod(0o444)
    before = contents(old_folder)
    assert in_child(lambda: export(model, {"b.mat": "refused"})) == REFUSED
    assert contents(old_folder) == before


@pytest.mark.unix
@needs_unix_and_git
def test_a_read_only_side_file_that_is_no_longer_needed_stays_and_blocks_nothing(tmp_path):
    export(tmp_path / "m.g3db", {"old.png": "old"})
    (tmp_path / "old.png").chmod(0o444)
    assert in_child(lambda: export(tmp_path / "m.g3db", {"new.png": "new"})) == 0
    assert file_names(tmp_path) == ["m.g3db", "new.png", "old.png"]


def test_backups_of_our_own_text_do_not_pile_up_with_windows_line_ends(tmp_path):
    for source in "abcd":
        policy = WritePolicy(**conversion(tmp_path / source))
        write_model(tmp_path / "m.g3dj", Report(), [], policy, lambda _, text=source: [f"{text}\n".encode()])
        check_out_with_crlf(tmp_path)
    assert file_names(tmp_path) == ["m.g3dj", "m.g3dj.bak"]


def test_line_ends_do_not_count_in_text_but_do_in_other_files(tmp_path):
    files = {"paint.mat": "a;\nb;\n", "wood.png": "a\n"}
    export(tmp_path / "m.dgl3", files)
    check_out_with_crlf(tmp_path)
    record = contents(tmp_path)[".m.dgl3.scene_formats"]
    assert export(tmp_path / "other.dgl3", files) == "paint.mat other_wood.png"
    assert b"\r" in (tmp_path / "paint.mat").read_bytes() and b"\r" in record
    (tmp_path / "other.dgl3").unlink()
    assert export(tmp_path / "m.dgl3", {"paint.mat": "c;\n"}) == "paint.mat"


def test_records_do_not_depend_on_the_place_the_time_or_the_earlier_exports(tmp_path):
    checkouts = [tmp_path / "anna", tmp_path / "home/ben/work"]
    export(checkouts[0] / "out/m.g3db", {"old.png": "old"}, "maps", **conversion(checkouts[0] / "art/m.fbx"))
    for checkout in checkouts:
        policy = WritePolicy(**conversion(save_file(checkout / "art/m.fbx", "source")))
        policy = policy.after_reading([policy.origin, checkout / "art/missing.png"])
        export(checkout / "out/m.g3db", {"wood.png": "wood"}, "../maps", **vars(policy))
    assert contents(checkouts[0]) == contents(checkouts[1])
    assert b"art" not in contents(checkouts[0])["out/.m.g3db.scene_formats"]


def test_a_model_with_the_longest_name_has_a_record(tmp_path):
    model = tmp_path / f"{'m' * 250}.g3db"
    assert [export(model, {"wood.png": text}) for text in "ab"] == ["wood.png"] * 2


@pytest.mark.parametrize("damage", [lambda path: path.write_text("junk"), Path.unlink])
def test_a_shared_texture_survives_damage_to_the_other_models_record(tmp_path, damage):
    """A damaged record of an unknown model protects all files. A model beside ours is searched."""
    other = tmp_path / ("models" if damage is Path.unlink else "far") / "b.g3db"
    for model in (tmp_path / "models/a.g3db", other):
        export(model, {"wood.png": "wood"}, "../maps")
    damage(*(tmp_path / "maps").glob(".b.g3db.*"))
    assert export(tmp_path / "models/a.g3db", {"wood.png": "new"}, "../maps") == "../maps/a_wood.png"


@pytest.mark.parametrize(("origin", "is_removed"), [("work.blend", True), ("other.blend", False)])
def test_a_texture_that_blender_only_had_open_is_removed_later_by_the_same_blend_file(tmp_path, origin, is_removed):
    model, opened = tmp_path / "m.g3db", set()
    for text in "abc":
        name = export(model, {"wood.png": text}, images=frozenset(opened), origin=tmp_path / "work.blend")
        opened.add(tmp_path / name)
    assert len(opened) == 3
    export(model, {"wood.png": "d"}, origin=tmp_path / origin)
    assert file_names(tmp_path) == ["m.g3db", *([] if is_removed else ["m_wood.png", "m_wood_2.png"]), "wood.png"]


def test_a_texture_that_became_the_scenes_source_is_the_users_from_then_on(tmp_path):
    export(tmp_path / "m.g3db", {"wood.png": "wood"})
    export(tmp_path / "m.g3db", {"wood.png": "tinted"}, sources=[tmp_path / "wood.png"])
    export(tmp_path / "m.g3db", {})
    assert contents(tmp_path) == {"m.g3db": b"", "wood.png": b"wood"}


@needs_unix_and_git
@pytest.mark.parametrize("folder", ["", "../maps"])
def test_a_kill_at_any_moment_leaves_a_whole_model_and_the_next_export_cleans_up(tmp_path, folder):
    def convert(root, text, extra):
        files = {"wood.png": text, "paint.mat": text, extra: text}
        return export(root / "out/m.dgl3", files, folder, **conversion(root / "m.fbx"))

    convert(tmp_path / "undisturbed", "third", "c.png")
    for moment in itertools.count(1):
        root = tmp_path / str(moment)
        convert(root, "first", "a.png")
        code = in_child(lambda root=root: convert(root, "second", "b.png"), kill_at=moment)
        assert all((root / "out" / name).exists() for name in (root / "out/m.dgl3").read_text().split())
        convert(root, "third", "c.png")
        assert contents(root) == contents(tmp_path / "undisturbed")
        if code != KILLED:
            break
    assert moment > 10


@needs_unix_and_git
def test_leftovers_of_another_model_go_too_unless_another_machine_may_be_writing_them(tmp_path, monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(platform, "node", lambda: "another machine")
        assert in_child(lambda: export(tmp_path / "a.g3db", {}), kill_at=1) == KILLED
    theirs = os.listdir(tmp_path)
    assert in_child(lambda: export(tmp_path / "b.g3db", {}), kill_at=1) == KILLED
    export(tmp_path / "c.g3db", {})
    assert theirs and file_names(tmp_path) == [*theirs, "c.g3db"]
    export(tmp_path / "a.g3db", {})
    assert file_names(tmp_path) == ["a.g3db", "c.g3db"]


@pytest.mark.parametrize(
    ("name", "encode"),
    [
        ("level.blend", str.encode),
        ("level.g3dj", lambda text: text.encode("utf-16")),
        ("level.a3d", lambda text: b"head" + zlib.compress(text.encode())),
    ],
)
@pytest.mark.parametrize("overhang", [2, 6])
def test_a_name_is_found_across_the_blocks_of_a_large_file(tmp_path, name, encode, overhang):
    export(tmp_path / "m.g3db", {"wood.png": "old"})
    save_file(tmp_path / name, encode(" " * (BLOCK_SIZE + overhang - len("wood.png")) + "WOOD.png"))
    assert export(tmp_path / "m.g3db", {"wood.png": "new"}) == "m_wood.png"


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"])
@pytest.mark.parametrize("name", ["wood.png", "Bäume 木.png"])
def test_a_model_that_an_editor_saved_in_any_unicode_encoding_keeps_its_texture(tmp_path, encoding, name):
    export(tmp_path / "m.g3db", {name: "old"})
    save_file(tmp_path / "level.g3dj", f'{{"filename": "{name}"}}'.encode(encoding))
    export(tmp_path / "m.g3db", {})
    assert (tmp_path / name).read_text() == "old"


@pytest.mark.parametrize("name", ["level.blend", "wood.png", "m.g3db"])
def test_a_large_file_is_searched_compared_or_backed_up_in_little_memory(tmp_path, name):
    export(tmp_path / "m.g3db", {"wood.png": "old"})
    with (tmp_path / name).open("wb") as file:
        file.truncate(24 * 2**20)
    tracemalloc.start()
    export(tmp_path / "m.g3db", {"wood.png": "new"}, keep_backup=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2**20


def test_each_file_in_the_folder_is_looked_at_once_however_many_side_files_change(tmp_path, monkeypatch):
    names = [f"paint{number}.mat" for number in range(50)]
    export(tmp_path / "m.dgl3", dict.fromkeys(names, "old"))
    files, version = [], references.file_version
    monkeypatch.setattr(references, "file_version", lambda file: files.append(file) or version(file))
    assert export(tmp_path / "m.dgl3", dict.fromkeys(names, "new")) == " ".join(names)
    assert len(files) == 2 * len(names)  # when the names are chosen, and again when the folder is locked


def test_a_new_texture_looks_at_each_other_record_once(tmp_path, monkeypatch):
    export(tmp_path / "a.g3db", {"a.png": "a"})
    files, version = [], records.file_version
    monkeypatch.setattr(records, "file_version", lambda file: files.append(file) or version(file))
    export(tmp_path / "b.g3db", {"b.png": "b", "c.png": "c"})
    assert files.count(str(tmp_path / ".a.g3db.scene_formats")) == 1
