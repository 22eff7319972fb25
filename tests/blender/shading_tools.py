"""Wiring up materials, and comparing what Cycles renders of a scene before and after a trip through a file."""

import numpy as np

from io_scene_formats.formats.images import png

from ..helpers import read, save_file
from .tools import bpy, export, link, load, material, principled

SIDE = 40
RED = (0.8, 0.05, 0.05, 1)
BLUE = (0.05, 0.05, 0.8, 1)


class Tree:
    """A matte material on an object, with a short way to add nodes."""

    def __init__(self, obj, name="Paint"):
        self.block = material(obj, name, Specular_IOR_Level=0)
        self.tree = self.block.node_tree
        self.shader = principled(self.block)
        self.output = self.tree.get_output_node("ALL")

    def add(self, kind, *sources, **settings):
        """The sources feed the node's inputs in order; None leaves one alone."""
        node = self.tree.nodes.new(f"ShaderNode{kind}")
        for name, value in settings.items():
            setattr(node, name, value)
        for socket, source in zip([socket for socket in node.inputs if socket.enabled], sources, strict=False):
            if source is not None:
                self.feed(socket, source)
        return node

    def feed(self, socket, source):
        if isinstance(source, bpy.types.Node):
            source = next(output for output in source.outputs if output.enabled)
        if isinstance(source, bpy.types.NodeSocket):
            self.tree.links.new(source, socket)
        else:
            socket.default_value = source

    def set(self, **inputs):
        for name, source in inputs.items():
            self.feed(self.shader.inputs[name.replace("_", " ")], source)

    def show(self, shader):
        self.feed(self.output.inputs["Surface"], shader)

    def coordinates(self, name):
        return self.add("TexCoord").outputs[name]

    def image(self, block, vector=None, **settings):
        return self.add("TexImage", vector, image=block, **settings)

    def blend(self, share):
        """From red to blue."""
        return self.add("Mix", share, RED, BLUE, data_type="RGBA")

    def waves(self, vector, scale=1.0):
        """Smooth colours that differ all over."""
        return self.add("TexNoise", vector, scale, 0.0).outputs["Color"]

    def vivid_waves(self, vector, scale=1.0):
        return self.add("BrightContrast", self.waves(vector, scale), 0.0, 1.5)


def sheet(name="Sheet", *, uvs=True, **placing):
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=4, y_subdivisions=4, calc_uvs=uvs, **placing)
    bpy.context.object.name = name
    return bpy.context.object


def change_uvs(obj, change, name=None):
    """Changes the first UV map, or adds one of that name."""
    uvs = np.array([corner.vector for corner in obj.data.uv_layers[0].uv])
    layer = obj.data.uv_layers.new(name=name) if name else obj.data.uv_layers[0]
    layer.uv.foreach_set("vector", change(uvs).ravel())


def picture(path, pixels=None, space=None):
    """By default a smooth image that repeats without a seam, and has no symmetry."""
    if pixels is None:
        v, u = np.mgrid[0:32, 0:32] * np.pi / 16
        pixels = 128 + 110 * np.dstack([np.sin(u), np.sin(v + 1), np.sin(u + v + 2), np.sin(u - v)])
        pixels[..., 3] = 255 if "alpha" not in path.stem else pixels[..., 3]
    block = bpy.data.images.load(str(save_file(path, png.encode(np.array(pixels, np.uint8)))))
    block.colorspace_settings.name = space or block.colorspace_settings.name
    return block


def rendered(folder, *, span=1.9, sky=True, sun=False, samples=1):
    """Linear RGBA from above. Under the white sky a matte surface that sees no other shows its own colour."""
    scene = bpy.context.scene
    camera = link("Camera", bpy.data.cameras.new("Camera"), location=(0.013, 0.007, 20))
    camera.data.type = "ORTHO"
    camera.data.ortho_scale = span
    scene.camera = camera
    scene.world = bpy.data.worlds.new("Sky")
    if bpy.app.version < (5, 0):
        scene.world.use_nodes = True
    scene.world.node_tree.nodes["Background"].inputs[0].default_value = (
        (1, 1, 1, 1) if sky and not sun else (0, 0, 0, 1)
    )
    added = [camera]
    if sun:
        added.append(link("Sun", bpy.data.lights.new("Sun", "SUN"), rotation_euler=(0.7, 0.5, 0)))
        added[-1].data.energy = 3
        added[-1].data.angle = 0
    for obj in scene.objects:
        obj.visible_diffuse = obj.type == "LIGHT"
        obj.visible_shadow = obj.type == "LIGHT"
    scene.render.engine = "CYCLES"
    scene.cycles.samples = samples
    scene.cycles.use_denoising = False
    scene.cycles.filter_width = 0.01
    scene.render.film_transparent = True
    scene.render.resolution_x = SIDE
    scene.render.resolution_y = SIDE
    scene.render.image_settings.file_format = "OPEN_EXR"
    scene.render.filepath = str(folder / "render.exr")
    bpy.ops.render.render(write_still=True)
    result = bpy.data.images.load(scene.render.filepath)
    pixels = np.array(result.pixels[:]).reshape(SIDE, SIDE, 4)
    bpy.data.batch_remove([result, *added])
    return pixels


def assert_same_look(folder, extension=".g3db", *, view=None, strays=0.01, tolerance=0.04, **options):
    """Cycles renders the imported file like the scene, but for a share of strays along edges. Returns the file."""
    view = view or {}
    bpy.context.scene.frame_set(0)
    path = export(folder / "out" / f"model{extension}", **{"bake_size": 128} | options)
    wanted = rendered(folder, **view)
    load(path)
    bpy.context.scene.frame_set(0)
    got = rendered(folder, **view)
    assert wanted[..., :3].max() > 0.1
    errors = np.abs(np.clip(got, 0, 1) - np.clip(wanted, 0, 1)).max(axis=2)
    assert (errors > tolerance).mean() <= strays, f"mean error {errors.mean():.3f}"
    return read(path)


def texture_files(scene):
    return sorted(image.source.name for image in scene.images())
