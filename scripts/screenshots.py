"""Follow the guide in a real Blender's window, and save its pictures in docs/images.

    mkdir -p build
    xvfb-run -a -s "-screen 0 1280x900x24 -nocursor -fbdir build" scripts/debian-blender \
        --factory-startup --offline-mode --enable-event-simulate --python scripts/screenshots.py -- [PAGE...]

Without names it does every page. It does not make level-beside-libgdx.jpg, which needs the engine.
"""

import importlib
import os
import shutil
import struct
import sys
import tempfile
import traceback
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Area, Material, NodeSocket, NodeTree, Region
from numpy.typing import NDArray

ROOT = Path(__file__).absolute().parent.parent
sys.path.insert(0, str(ROOT))
# The stubs lack the add-on's operators and most of the window's types, and mypy skips the tests.
bpy: Any = importlib.import_module("bpy")
ui: Any = importlib.import_module("tests.installed.window_tools")

IMAGES = ROOT / "docs" / "images"
SCREEN = ROOT / "build" / "Xvfb_screen0"
GAME = Path(bpy.app.tempdir, "assets")
ADDON = "bl_ext.user_default.io_scene_formats"
JPEG_QUALITY = 85

Steps = Iterator[None]  # yields whenever Blender should handle events and draw
Pixels = NDArray[np.uint8]  # RGB, with the bottom row first, as in Blender


def screen() -> Generator[None, None, Pixels]:
    """Redraw, and read Xvfb's XWD file. Blender's own screenshots are black under Xvfb."""
    for _ in range(3):
        for area in ui.window().screen.areas:
            area.tag_redraw()
        yield
    data = SCREEN.read_bytes()
    width, height = struct.unpack_from(">2I", data, 16)
    bgra = np.frombuffer(data[-width * height * 4 :], np.uint8).reshape(height, width, 4)
    return bgra[::-1, :, 2::-1]


def save(name: str, pixels: Pixels) -> None:
    height, width, _ = pixels.shape
    image = bpy.data.images.new(name, width, height)
    image.pixels.foreach_set(np.dstack([pixels / 255, np.ones((height, width))]).astype(np.float32).ravel())
    image.file_format = "JPEG" if name.endswith(".jpg") else "PNG"
    image.save(filepath=str(IMAGES / name), quality=JPEG_QUALITY)
    bpy.data.images.remove(image)


def cropped(pixels: Pixels, part: Area | Region) -> Pixels:
    """The pixels of an area or a region."""
    return pixels[part.y : part.y + part.height, part.x : part.x + part.width]


def shoot(name: str, part: Area | Region, *, height: int | None = None) -> Steps:
    """Save an area or a region, or that many rows from its top."""
    pixels = yield from screen()
    save(name, cropped(pixels, part)[-(height or part.height) :])


def shoot_popup(name: str, opening: Steps) -> Steps:
    """Save the rectangle of the 3D view that the steps change."""
    view = ui.region("VIEW_3D", "WINDOW")
    before = cropped((yield from screen()), view)
    yield from opening
    after = cropped((yield from screen()), view)
    changed = (before != after).any(axis=2)
    rows = np.flatnonzero(changed.sum(axis=1) > 150)  # fewer are text or icons outside the pop-up
    columns = np.flatnonzero(changed[rows].mean(axis=0) > 0.5)
    save(name, after[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1])


def run(operator: Callable[..., object], *arguments: object, **options: object) -> Steps:
    with ui.inside():
        operator(*arguments, **options)
    yield


def new_scene() -> Steps:
    bpy.ops.wm.read_homefile(use_empty=True)
    yield
    shutil.rmtree(GAME, ignore_errors=True)
    GAME.mkdir(parents=True)
    space = ui.area("VIEW_3D").spaces.active
    space.shading.color_type = "TEXTURE"
    space.show_region_toolbar = space.show_region_tool_header = space.show_gizmo = False
    space.overlay.show_text = space.overlay.show_cursor = space.overlay.show_bones = False
    yield from ui.press("ESC", 500, 600)


def look_at(location: tuple[float, float, float], distance: float) -> None:
    view = ui.area("VIEW_3D").spaces.active.region_3d
    view.view_location = location
    view.view_distance = distance
    view.view_rotation = (0.74, 0.63, 0.15, 0.18)


def open_sidebar() -> Steps:
    ui.area("VIEW_3D").spaces.active.show_region_ui = True
    yield from screen()
    ui.region("VIEW_3D", "UI").active_panel_category = "Scene Formats"


def open_export_dialog(*open_panels: str, **options: object) -> Steps:
    vars(sys.modules[f"{ADDON}.blender.ui.option_panels"])["OPEN_GROUPS"] = open_panels
    with ui.inside("OUTLINER"):
        bpy.ops.export_scene.g3d("INVOKE_DEFAULT", **options)
    yield from ui.until(lambda: ui.area("FILE_BROWSER"))
    yield


def confirm_export(name: str) -> Steps:
    with ui.inside("FILE_BROWSER"):
        ui.area("FILE_BROWSER").spaces.active.params.directory = bytes(GAME)
        ui.area("FILE_BROWSER").spaces.active.params.filename = name
        bpy.ops.file.execute()
    while ui.area("FILE_BROWSER") or ui.window().modal_operators:
        yield
    yield from screen()


def import_robot() -> Steps:
    yield from new_scene()
    for name in ("robot.g3db", "robot.png"):
        shutil.copy(ROOT / "examples" / name, GAME)
    yield from run(bpy.ops.import_scene.g3d, filepath=str(GAME / "robot.g3db"))
    look_at((0.5, 0, 1.1), 5.5)


def install_zip() -> Steps:
    """Do what dropping the zip does, with a temporary folder as the repository."""
    folder = Path(bpy.app.tempdir)
    repository = bpy.context.preferences.extensions.repos["User Default"]
    repository.use_custom_directory = True
    repository.custom_directory = tempfile.mkdtemp(dir=folder)
    archive = importlib.import_module("scripts.build_extension").build(folder)
    yield from run(bpy.ops.extensions.package_install_files, "INVOKE_DEFAULT", url=str(archive))
    yield from ui.press("RET")
    yield from ui.until(lambda: ADDON in bpy.context.preferences.addons)


def install() -> Steps:
    yield from new_scene()
    yield from shoot_popup("import-menu.png", run(bpy.ops.wm.call_menu, name="TOPBAR_MT_file_import"))
    yield from ui.press("ESC")
    area = ui.area("VIEW_3D")
    area.type = "PREFERENCES"
    bpy.ops.preferences.addon_expand(module=ADDON)
    bpy.context.preferences.active_section = "ADDONS"
    bpy.context.window_manager.addon_search = "Scene Formats"
    yield from shoot("preferences.png", area, height=400)
    area.type = "VIEW_3D"


def character() -> Steps:
    yield from import_robot()
    yield from open_sidebar()
    yield from run(bpy.ops.scene_formats.play_clip, name="wave")
    yield from shoot("character-clips.jpg", ui.area("VIEW_3D"), height=580)
    yield from open_export_dialog("Include", "Armature", "Animation")
    yield from shoot("character-export.png", ui.region("FILE_BROWSER", "TOOL_PROPS"), height=620)
    yield from confirm_export("robot.g3db")
    yield from shoot("character-result.png", ui.region("VIEW_3D", "UI"), height=288)


def show_baked_level(name: str) -> Steps:
    """Import the level into a scene of its own, and show its unlit image through the level's camera."""
    level_scene = ui.window().scene
    ui.window().scene = bpy.data.scenes.new("Baked")
    yield from run(bpy.ops.import_scene.g3d, filepath=str(GAME / "level.g3db"))
    scene = ui.window().scene
    scene.camera = level_scene.camera
    scene.view_settings.view_transform = "Standard"
    scene.display.shading.light = "FLAT"
    scene.display.shading.color_type = "TEXTURE"
    render(name, "BLENDER_WORKBENCH", (560, 315))
    ui.window().scene = level_scene


def render(name: str, engine: str, size: tuple[int, int]) -> None:
    scene = ui.window().scene
    scene.render.engine = engine
    scene.render.resolution_x, scene.render.resolution_y = size
    scene.render.image_settings.file_format = "JPEG"
    scene.render.image_settings.quality = JPEG_QUALITY
    scene.render.filepath = str(IMAGES / name)
    with ui.inside():
        bpy.ops.render.render(write_still=True, scene=scene.name)


def level() -> Steps:
    yield from new_scene()
    with ui.inside():
        importlib.import_module("scripts.benchmarks.lighting").level()
    for size in (256, 1024):
        yield from open_export_dialog("Geometry", "Materials", bake_lighting="IMAGE", join_static=True, light_size=size)
        yield from shoot("level-export.png", ui.region("FILE_BROWSER", "TOOL_PROPS"))
        yield from confirm_export("level.g3db")
        yield from ui.press("ESC")  # any pop-up
        yield from show_baked_level(f"level-{size}.jpg")


def save_back() -> Steps:
    yield from import_robot()
    yield from open_sidebar()
    image = bpy.data.images["robot.png"]
    texels = np.array(image.pixels).reshape(*image.size, 4)
    texels[12:20] = (0.1, 0.3, 0.9, 1)
    image.pixels = texels.ravel()
    look_at((-0.3, 0, 1.1), 5.5)
    yield from ui.press("ESC", 200, 480)
    yield from run(bpy.ops.scene_formats.save_back, "INVOKE_DEFAULT")
    yield from shoot("save-back.jpg", ui.area("VIEW_3D"), height=590)
    yield from ui.press("RET", 200, 480)
    yield from ui.until((GAME / "robot.png.bak").exists)


def add_node(tree: NodeTree, kind: str, x: int, y: int, *, into: NodeSocket) -> Any:  # noqa: ANN401  # the kind decides the type
    node = tree.nodes.new(f"ShaderNode{kind}")
    node.location = (x, y)
    tree.links.new(next(output for output in node.outputs if output.enabled), into)
    return node


def shoot_nodes(name: str, material: Material) -> Steps:
    """Save the node tree, and print the images that an export makes of it."""
    bpy.context.view_layer.objects.active.active_material = material
    area = ui.area("VIEW_3D")
    area.ui_type = "ShaderNodeTree"
    area.spaces.active.show_region_ui = False
    area.spaces.active.overlay.show_context_path = False
    yield from screen()
    with ui.inside("NODE_EDITOR"):
        bpy.ops.node.select_all(action="DESELECT")
        bpy.ops.node.view_all()
        for _ in range(5):
            bpy.ops.view2d.zoom_in()
    pixels = cropped((yield from screen()), ui.region("NODE_EDITOR", "WINDOW"))
    pixels = pixels[20:-20, 20:-20]  # without the scroll bars
    rows, columns = np.nonzero(pixels.max(axis=2) > 45)  # lighter than the background
    save(name, pixels[max(rows.min() - 12, 0) : rows.max() + 12, max(columns.min() - 12, 0) : columns.max() + 12])
    area.ui_type = "VIEW_3D"
    yield from run(bpy.ops.export_scene.g3d, filepath=str(GAME / name / "cube.g3db"), bake_size=64)
    print(name, [path.name for path in (GAME / name).glob("*.png")])


def materials() -> Steps:
    yield from new_scene()
    yield from run(bpy.ops.mesh.primitive_cube_add)
    colors = bpy.context.view_layer.objects.active.data.color_attributes.new("Dirt", "BYTE_COLOR", "CORNER")
    material = bpy.data.materials.new("Brick")
    material.use_nodes = True
    tree = material.node_tree
    base_color = tree.nodes["Principled BSDF"].inputs["Base Color"]
    texture = add_node(tree, "TexImage", -340, 300, into=base_color)
    texture.image = bpy.data.images.load(str(ROOT / "examples" / "robot.png"))
    mapping = add_node(tree, "Mapping", -540, 300, into=texture.inputs["Vector"])
    mapping.inputs["Scale"].default_value = (4, 4, 1)
    uv_map = add_node(tree, "UVMap", -740, 300, into=mapping.inputs["Vector"])
    yield from shoot_nodes("nodes-image.png", material)

    tree.nodes.remove(mapping)
    tree.nodes.remove(uv_map)
    multiply = add_node(tree, "Mix", -220, 300, into=base_color)
    multiply.data_type = "RGBA"
    tree.links.new(multiply.outputs["Result"], base_color)
    multiply.blend_type = "MULTIPLY"
    multiply.inputs["Factor"].default_value = 1
    texture.location = (-560, 340)
    tree.links.new(texture.outputs["Color"], multiply.inputs["A"])
    attribute = add_node(tree, "VertexColor", -460, 40, into=multiply.inputs["B"])
    attribute.layer_name = colors.name
    yield from shoot_nodes("nodes-multiplied.png", material)

    for node in (multiply, texture, attribute):
        tree.nodes.remove(node)
    ramp = add_node(tree, "ValToRGB", -320, 300, into=base_color)
    ramp.color_ramp.elements[0].color = (0.4, 0.08, 0.03, 1)
    add_node(tree, "TexNoise", -540, 300, into=ramp.inputs["Fac"])
    yield from shoot_nodes("nodes-baked.png", material)


def shoot_plant_panel() -> Steps:
    """The usual Properties editor is too small for the panel, so this splits one off the 3D view."""
    yield from run(bpy.ops.screen.area_split, direction="VERTICAL", factor=0.62)
    view, properties = sorted((a for a in ui.window().screen.areas if a.type == "VIEW_3D"), key=lambda a: a.x)
    properties.type = "PROPERTIES"
    yield from screen()
    properties.spaces.active.context = "OBJECT"
    properties.spaces.active.search_filter = "Plant"  # closes the other panels
    yield from screen()
    pixels = yield from screen()
    save("plant-panel.jpg", np.hstack([cropped(pixels, view), cropped(pixels, properties)]))


def plants() -> Steps:
    yield from new_scene()
    yield from run(bpy.ops.import_scene.xeg, filepath=str(ROOT / "examples" / "tree.xeg"))
    yield from run(bpy.ops.object.select_all, action="DESELECT")
    branch = bpy.data.objects["F_16"]
    branch.select_set(state=True)
    bpy.context.view_layer.objects.active = branch
    branch.scene_formats_xeg.length = 0.9
    ui.area("VIEW_3D").spaces.active.overlay.show_relationship_lines = False
    look_at((0, 0, 1.1), 3.4)
    yield from shoot_plant_panel()

    yield from run(bpy.ops.object.camera_add, location=(-0.3, -5, 1.1), rotation=(np.pi / 2, 0, 0))
    scene = ui.window().scene
    scene.camera = bpy.context.view_layer.objects.active
    scene.world = bpy.data.worlds.new("White")
    scene.world.color = (1, 1, 1)
    scene.view_settings.view_transform = "Standard"
    scene.cycles.samples = 16
    scene.cycles.use_denoising = False
    scene.render.resolution_x, scene.render.resolution_y = size = (640, 440)
    yield from run(bpy.ops.scene_formats.color_xeg_by_value, value="height", legend=True)
    render("plant-figure.jpg", "CYCLES", size)


def warnings() -> Steps:
    yield from import_robot()
    yield from run(bpy.ops.mesh.primitive_plane_add, size=1, location=(0, 0.3, 1), rotation=(1.7, 0, 0))
    bpy.context.view_layer.objects.active.name = "Cape"
    bpy.data.objects["Cape"].active_material = bpy.data.materials.new("Cloth")
    yield from run(bpy.ops.mesh.primitive_cube_add)
    bpy.context.view_layer.objects.active.name = "Hitbox"
    bpy.data.objects["Hitbox"].hide_set(state=True)
    yield from open_export_dialog()
    yield from confirm_export("robot.g3db")
    yield from ui.press("ESC")
    yield from shoot_popup("warnings.png", run(bpy.ops.wm.call_panel, name="SCENE_FORMATS_PT_result_popup"))
    yield from ui.press("ESC")


PAGES = (install, character, save_back, materials, plants, warnings, level)


def all_steps() -> Steps:
    bpy.context.preferences.view.filebrowser_display_type = "SCREEN"  # a second window takes no simulated events
    bpy.context.preferences.view.smooth_view = 0
    bpy.context.preferences.view.show_tooltips = False
    yield from ui.press("ESC")  # the splash screen
    yield from install_zip()
    names = sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []
    for page in PAGES:
        if page.__name__ in names or not names:
            yield from page()


def advance(steps: Steps) -> float:
    try:
        next(steps)
    except StopIteration:
        sys.stdout.flush()
        os._exit(0)
    except Exception:
        traceback.print_exc()
        os._exit(1)
    return 0.05


if __name__ == "__main__":
    remaining = all_steps()
    bpy.app.timers.register(lambda: advance(remaining), first_interval=1, persistent=True)
