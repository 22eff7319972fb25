"""No sequence of exports, conversions and edits in one folder changes a user's file or another model's look."""

import contextlib
import os
import random
import shutil
from pathlib import Path

import pytest

from io_scene_formats import FormatError
from io_scene_formats.cli.jobs import Job
from io_scene_formats.cli.worker import run_job
from io_scene_formats.formats.files.ledger import LEDGER_NAME
from io_scene_formats.model.material import Image, Material, Role, Texture

from ...helpers import first_pixel, image, one_node, read, save_file, write

MODELS = [f"{stem}{extension}" for stem in "ab" for extension in (".dgl3", ".g3db", ".g3dj", ".a3d")]
# Few names, so that they collide: also with those that a side file steps aside to, and in letter case.
IMAGES = ["wood.png", "Wood.png", "a_wood.png", "wood_2.png", "maps/wood.png", "color_ff0000ff.png"]
MATERIALS = ["paint", "Paint", "a_paint"]
STEPS = 40


def look(path):
    """Each material's colour and the pixel of each of its textures. None if a file is not where the model says."""
    try:
        scene = read(path)
    except FormatError:
        return None
    if not all(file.exists() for file in scene.files):
        return None
    return [
        (material.base_color, {role: first_pixel(texture.image.source) for role, texture in material.textures.items()})
        for material in scene.materials()
    ]


class Folder:
    def __init__(self, path, seed):
        self.path = path
        self.random = random.Random(seed)
        self.users_files = {}
        self.edits = 0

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

    def export(self, target):
        scene, options = self.scene(), self.random.choice([{}, {}, {"texture_folder": "maps"}])
        fresh = self.path.with_name("fresh") / target.name
        write(scene, fresh, **options)
        write(scene, target, **options)
        assert look(target) == look(fresh)
        shutil.rmtree(fresh.parent)
        self.users_files.pop(target, None)  # the user named it

    def convert(self, target):
        sources = [model for model in self.models() if model != target and look(model) is not None]
        if sources:
            result = run_job(Job(str(self.random.choice(sources)), str(target)))
            assert result.status == "converted" and look(target) is not None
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
        files = [self.path / LEDGER_NAME, *sorted(path for path in self.path.rglob("*") if path.is_file())]
        path = self.random.choice(files)
        with contextlib.suppress(FileNotFoundError):
            path.unlink()
        self.users_files.pop(path, None)


@pytest.mark.parametrize("seed", range(int(os.environ.get("EXAMPLES", 25))))
def test_no_history_costs_a_file_or_a_look(tmp_path, seed):
    folder = Folder(tmp_path / "assets", seed)
    folder.path.mkdir()
    edits = [folder.paint, folder.edit_a_material, folder.copy_a_model, folder.write_a_model_by_hand, folder.delete]
    for _ in range(STEPS):
        if folder.random.random() < 0.35:
            folder.random.choice(edits)()
            continue
        target = folder.any_model()
        looks = {model: look(model) for model in folder.models() if model != target}
        folder.random.choice([folder.export, folder.export, folder.convert])(target)
        # A model that lacks a file may be mended by an export that supplies it.
        assert {model: was and look(model) for model, was in looks.items()} == looks
        assert {path: path.read_bytes() for path in folder.users_files} == folder.users_files
