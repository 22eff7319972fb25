"""No sequence of exports, edits, merges, checkouts and kills changes a user's file or how another model appears."""

import os
import random
import shutil
from pathlib import Path

import pytest

from io_scene_formats import FormatError
from io_scene_formats.cli.jobs import Job
from io_scene_formats.cli.worker import run_job
from io_scene_formats.formats.files.records import RECORD_SUFFIX
from io_scene_formats.model.material import Image, Material, Role, Texture

from ...helpers import first_pixel, image, one_node, read, save_file, write
from .faults import KILLED, REFUSED, Repository, contents, files_in, in_child, needs_unix_and_git, with_crlf

MODELS = [f"{stem}{extension}" for stem in "ab" for extension in (".dgl3", ".g3db", ".g3dj", ".a3d")]
# Few names, so that they collide: also with those that a side file is renamed to, and in letter case.
IMAGES = ["wood.png", "Wood.png", "a_wood.png", "wood_2.png", "maps/wood.png", "color_ff0000ff.png"]
MATERIALS = ["paint", "Paint", "a_paint"]
STEPS = 40


def files_named(names, folder):
    paths = (os.path.join(parent, name) for parent, _, files in os.walk(folder) for name in files)
    return {path: Path(path).read_bytes() for path in paths if os.path.basename(path).lower() in names}


class Folder:
    def __init__(self, path, seed):
        self.path = path
        self.random = random.Random(seed)
        self.users_files = {}
        self.edits = 0
        self.repository = None
        self.last_reads = {}

    def appearance(self, model):
        """Each material's colour and the pixel of each of its textures. None if a file is not where the model says."""
        names, files, appearance = self.last_reads.get(model, ((), None, None))
        if files == files_named(names, model.parent):  # reading takes most of this test's time
            return appearance
        try:
            scene = read(model)
        except FormatError:
            return None
        if not all(file.exists() for file in scene.files):
            return None
        appearance = [
            (material.base_color, {role: first_pixel(each.image.source) for role, each in material.textures.items()})
            for material in scene.materials()
        ]
        names = {file.name.lower() for file in scene.files}
        self.last_reads[model] = (names, files_named(names, model.parent), appearance)
        return appearance

    def sparing_all_else(self, action, target):
        appearances = {model: self.appearance(model) for model in self.models() if model != target}
        action(target)
        # A model that lacks a file may be mended by an export that supplies it.
        assert {model: was and self.appearance(model) for model, was in appearances.items()} == appearances
        assert {path: path.read_bytes() for path in self.users_files} == self.users_files

    def models(self):
        return [self.path / name for name in MODELS if (self.path / name).exists()]

    def any_model(self):
        return self.path / self.random.choice(MODELS)

    def picture(self):
        name = self.random.choice(IMAGES)
        if (self.path / name).exists() and self.random.random() < 0.4:
            return Image(name, self.path / name)
        return image(name, color=(self.random.choice([60, 120, 180]), 0, 0, 255))

    def scene(self):
        scene = one_node()
        for _ in range(self.random.randrange(3)):
            material = Material(self.random.choice(MATERIALS), self.random.choice([(1.0, 1.0, 1.0), (1.0, 0.0, 0.0)]))
            if self.random.random() < 0.7:
                material.textures[Role.BASE_COLOR] = Texture(self.picture())
            scene.nodes += one_node(materials=[material]).nodes
        return scene

    def options(self):
        return self.random.choice([{}, {}, {"texture_folder": "maps"}])

    def export(self, target):
        scene, options = self.scene(), self.options()
        fresh = self.path.with_name("fresh") / target.name
        write(scene, fresh, **options)
        write(scene, target, **options)
        assert self.appearance(target) == self.appearance(fresh)
        shutil.rmtree(fresh.parent)
        self.users_files.pop(target, None)  # the user named it

    def export_and_be_killed(self, target):
        scene, options = self.scene(), self.options()
        was_whole = self.appearance(target) is not None
        code = in_child(lambda: write(scene, target, **options), kill_at=self.random.randint(1, 8))
        assert code in (0, KILLED)
        assert self.appearance(target) is not None or not was_whole
        self.users_files.pop(target, None)
        if self.random.random() < 0.5:
            write(scene, target, **options)
            assert not list(self.path.glob(".*.part"))

    def export_among_read_only_files(self, target):
        """As under Perforce. The records are never checked out, and other files sometimes."""
        scene, options = self.scene(), self.options()
        is_checked_out = self.random.random() < 0.5
        before = contents(self.path)
        for path in files_in(self.path):
            if path.name.endswith(RECORD_SUFFIX) or not (is_checked_out or path == target):
                path.chmod(0o444)
        if in_child(lambda: write(scene, target, **options)) == REFUSED:
            assert not is_checked_out
            assert contents(self.path).items() <= before.items()
            assert all(name.endswith(".part") for name in before.keys() - contents(self.path).keys())
        else:
            assert self.appearance(target) is not None
            self.users_files.pop(target, None)
        for path in files_in(self.path):
            path.chmod(0o644)

    def merge_two_new_models(self):
        """Only side files may conflict, where each branch gave one name to different content."""
        traces = " ".join(path.name for path in files_in(self.path))
        unused = [self.path / name for name in MODELS if name not in traces]
        if len(unused) < 2:
            return
        appearances = {model: self.appearance(model) for model in self.models()}

        def add(model):
            self.sparing_all_else(self.export, model)
            appearances[model] = self.appearance(model)

        theirs, ours = self.random.sample(unused, 2)
        self.repository = self.repository or Repository(self.path)
        conflicts = self.repository.merge(lambda: add(theirs), lambda: add(ours))
        assert all(name.endswith((".png", ".mat")) for name in conflicts)
        if conflicts:
            del appearances[theirs]
        assert {model: was and self.appearance(model) for model, was in appearances.items()} == appearances

    def check_out_with_crlf(self):
        for path in files_in(self.path):
            if path.suffix in (".mat", ".g3dj", RECORD_SUFFIX):
                path.write_bytes(with_crlf(path.read_bytes()))
                if path in self.users_files:
                    self.users_files[path] = with_crlf(self.users_files[path])

    def convert(self, target):
        sources = [model for model in self.models() if model != target and self.appearance(model) is not None]
        if sources:
            result = run_job(Job(str(self.random.choice(sources)), str(target)))
            assert result.status == "converted" and self.appearance(target) is not None
            if target in self.users_files and target.read_bytes() != self.users_files[target]:
                self.users_files[Path(result.backups[0])] = self.users_files[target]
            self.users_files.pop(target, None)

    def paint(self):
        self.edits += 1
        path = self.random.choice([self.path / self.random.choice(IMAGES), *sorted(self.path.rglob("*.png"))])
        self.users_files[path] = save_file(path, image(color=(0, self.edits, 0, 255)).data).read_bytes()

    def edit_a_material(self):
        self.edits += 1
        path = self.random.choice([self.path / "paint.mat", *sorted(self.path.glob("*.mat"))])
        with path.open("a") as file:
            file.write(f"edit{self.edits}: 1;\n")
        self.users_files[path] = path.read_bytes()

    def copy_a_model(self):
        source = self.any_model()
        target = source.with_stem("b" if source.stem == "a" else "a")
        if source.exists() and not target.exists():
            shutil.copy(source, target)
            if self.random.random() < 0.5:  # which makes it a renaming
                source.unlink()
                self.users_files.pop(source, None)

    def write_a_model_by_hand(self):
        self.edits += 1
        name = self.random.choice([*IMAGES, *(path.name for path in sorted(self.path.glob("*.png")))])
        textures = f'[{{"id": "t", "type": "DIFFUSE", "filename": "{name}"}}]'
        text = f'{{"version": [0, 1], "id": "{self.edits}", "materials": [{{"id": "m", "textures": {textures}}}]}}'
        path = save_file(self.any_model().with_suffix(".g3dj"), text)
        self.users_files[path] = path.read_bytes()

    def delete(self):
        if files := files_in(self.path):
            path = self.random.choice(files)
            path.unlink()
            self.users_files.pop(path, None)


@needs_unix_and_git
@pytest.mark.parametrize("seed", range(int(os.environ.get("EXAMPLES", 25))))
def test_no_history_costs_a_file_or_changes_another_model(tmp_path, seed):
    folder = Folder(tmp_path / "assets", seed)
    folder.path.mkdir()
    edits = [folder.paint, folder.edit_a_material, folder.copy_a_model, folder.write_a_model_by_hand, folder.delete]
    edits.append(folder.check_out_with_crlf)
    exports = [folder.export, folder.convert, folder.export_and_be_killed, folder.export_among_read_only_files]
    merge_step = folder.random.randrange(10)  # early, while there are unused names
    for step in range(STEPS):
        if step == merge_step:
            folder.merge_two_new_models()
        elif folder.random.random() < 0.38:
            folder.random.choice(edits)()
        else:
            (export,) = folder.random.choices(exports, weights=[6, 3, 1, 1])
            folder.sparing_all_else(export, folder.any_model())
