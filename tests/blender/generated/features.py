"""The features that a generated scene gives its objects. One that does not suit an object does nothing."""

import random
from dataclasses import dataclass, field

from ..tools import bpy, link, principled, textured

LAST_FRAME = 8


@dataclass
class Recipe:
    """What a scene was made from, and what its export has to say."""

    random: random.Random
    mode: str
    objects: list = field(default_factory=list)  # the objects that later ones may depend on
    steps: list = field(default_factory=list)
    lost: set = field(default_factory=set)  # what no format holds: an object's or material's name, and a word for it
    count: int = 0

    def name(self, kind):
        self.count += 1
        return f"{kind}{self.count}x"

    def vector(self, size=1.0, around=0.0):
        return [around + self.random.uniform(-size, size) for _ in range(3)]

    def chance(self, share):
        return self.random.random() < share


def keyed(target, path, *values):
    """Key the values at even steps over the frame range."""
    for number, value in enumerate(values):
        setattr(target, path, value)
        target.keyframe_insert(path, frame=number * LAST_FRAME // (len(values) - 1))


def fcurves(owner):
    animation = owner.animation_data
    if not hasattr(animation, "action_slot"):
        return animation.action.fcurves
    return animation.action.layers[0].strips[0].channelbag(animation.action_slot).fcurves


def drive_by_location(driver, target):
    driver.type = "SUM"
    variable = driver.variables.new()
    variable.type = "TRANSFORMS"
    variable.targets[0].id = target


def path_curve(recipe):
    data = bpy.data.curves.new("Curve", "CURVE")
    data.dimensions = "3D"
    points = data.splines.new("POLY").points
    points.add(2)
    for number, point in enumerate(points):
        point.co = (number * 2, *recipe.vector()[:2], 1)
    return link(recipe.name("Curve"), data)


# Features of any object.


def earlier(recipe, obj, kind=None):
    """An object that cannot depend on `obj`."""
    found = [other for other in recipe.objects if other != obj and kind in (None, other.type)]
    found = [other for other in found if other.instance_type != "VERTS"]
    return recipe.random.choice(found) if found else None


def parented(recipe, obj):
    if obj.parent or not (parent := earlier(recipe, obj)):
        return
    obj.parent = parent
    if parent.type == "ARMATURE" and recipe.chance(0.7):
        obj.parent_type = "BONE"
        obj.parent_bone = "b2"
    elif parent.type == "MESH" and recipe.chance(0.3):
        obj.parent_type = "VERTEX"
        obj.parent_vertices = (3, 0, 0)


def stretched(recipe, obj):
    obj.scale = recipe.vector(0.4, around=1)


def mirrored(_, obj):
    obj.scale.x *= -1


def keyed_location(recipe, obj):
    keyed(obj, "location", recipe.vector(3), recipe.vector(3), recipe.vector(3))


def keyed_rotation(recipe, obj):
    keyed(obj, "rotation_euler", recipe.vector(), recipe.vector(2))


def keyed_scale(recipe, obj):
    keyed(obj, "scale", (1, 1, 1), recipe.vector(0.5, around=1))


def grown_from_nothing(_, obj):
    keyed(obj, "scale", (0, 0, 0), (1, 1, 1))


def keyed_delta(recipe, obj):
    keyed(obj, "delta_location", (0, 0, 0), recipe.vector(2))


def noise(recipe, obj):
    keyed_location(recipe, obj)
    for fcurve in fcurves(obj):
        if fcurve.data_path == "location":
            fcurve.modifiers.new("NOISE").scale = 3


def generator(recipe, obj):
    obj.keyframe_insert("delta_scale", index=0, frame=0)
    [fcurve] = [each for each in fcurves(obj) if each.data_path == "delta_scale"]
    fcurve.modifiers.new("GENERATOR").coefficients = (1, recipe.random.uniform(0.05, 0.1))


def muted_group(recipe, obj):
    for frame in (0, LAST_FRAME):
        obj.delta_rotation_euler.x = recipe.random.uniform(-1, 1)
        obj.keyframe_insert("delta_rotation_euler", index=0, frame=frame, group="Muted")
    [fcurve] = [each for each in fcurves(obj) if each.data_path == "delta_rotation_euler"]
    fcurve.group.mute = True


def constrained(recipe, obj):
    if not (target := earlier(recipe, obj)):
        return
    constraint = obj.constraints.new(
        recipe.random.choice(["COPY_LOCATION", "COPY_ROTATION", "CHILD_OF", "DAMPED_TRACK"])
    )
    constraint.name = recipe.random.choice([constraint.name, "Face Camera"])
    constraint.target = target
    constraint.influence = 0.6
    if recipe.chance(0.3):
        keyed(constraint, "influence", 0.1, 0.9)


def constrained_bone(recipe, obj):
    if not (target := earlier(recipe, obj)):
        return
    bone = obj.pose.bones[recipe.random.choice(["b1", "b2"])]
    bone.constraints.new(recipe.random.choice(["IK", "DAMPED_TRACK", "COPY_ROTATION", "STRETCH_TO"])).target = target


def driven_by_object(recipe, obj):
    if not (target := earlier(recipe, obj)):
        return
    drive_by_location(obj.driver_add("delta_location", 1).driver, target)


def driven_by_frame(_, obj):
    obj.driver_add("delta_rotation_euler", 2).driver.expression = "frame / 5"


def on_path(recipe, obj):
    path = obj.constraints.new("FOLLOW_PATH").target = path_curve(recipe)
    path.data.path_duration = LAST_FRAME
    path.data.driver_add("eval_time").driver.expression = "frame"


def hidden(recipe, obj):
    setattr(obj, recipe.random.choice(["hide_render", "hide_viewport"]), True)


def hidden_by_eye(_, obj):
    obj.hide_set(True)


def keyed_visibility(recipe, obj):
    starts_hidden = recipe.chance(0.5)
    for path in recipe.random.choice([["hide_render"], ["hide_render", "hide_viewport"]]):
        keyed(obj, path, starts_hidden, not starts_hidden, starts_hidden)


def driven_visibility(_, obj):
    obj.driver_add("hide_render").driver.expression = "frame > 4"


def keyed_power(recipe, obj):
    keyed(obj.data, "energy", 100, 900)
    recipe.lost.add((obj.name, "animated"))


# Features of meshes.


def modified(recipe, obj):
    modifier = obj.modifiers.new("Modifier", recipe.random.choice(["ARRAY", "MIRROR", "SUBSURF", "SOLIDIFY"]))
    if modifier.type == "SUBSURF":
        modifier.render_levels = modifier.levels
    if recipe.chance(0.5):
        obj.modifiers.move(len(obj.modifiers) - 1, 0)


def modified_in_one_view(recipe, obj):
    setattr(obj.modifiers.new("Partial", "ARRAY"), recipe.random.choice(["show_viewport", "show_render"]), False)
    recipe.lost.add((obj.name, "renders"))


def keyed_modifier(recipe, obj):
    keyed(obj.modifiers.new("Displace", "DISPLACE"), "strength", 0, recipe.random.uniform(0.5, 1))


def shape_key(recipe, obj):
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis")
    block = obj.shape_key_add(name="Bulge", from_mix=False)
    block.data[3].co = recipe.vector(2)
    block.value = recipe.random.choice([0, 0.5])
    return block


def keyed_shape_key(recipe, obj):
    keyed(shape_key(recipe, obj), "value", 0, 1)


def driven_shape_key(recipe, obj):
    if target := earlier(recipe, obj):
        block = shape_key(recipe, obj)
        block.slider_min = -10
        block.slider_max = 10
        drive_by_location(block.driver_add("value").driver, target)


def pinned_shape_key(recipe, obj):
    shape_key(recipe, obj)
    obj.active_shape_key_index = 1
    obj.show_only_shape_key = True


def in_lattice(recipe, obj):
    if obj.parent:
        return
    data = bpy.data.lattices.new("Lattice")
    data.points[0].co_deform = recipe.vector()
    obj.parent = link(recipe.name("Lattice"), data, scale=(4, 4, 4))
    obj.parent_type = "LATTICE"
    obj.matrix_parent_inverse = obj.parent.matrix_basis.inverted()
    # Blender may deform by a parent lattice before it has placed the two objects. This idle modifier makes it wait.
    idle = obj.modifiers.new("Order", "LATTICE")
    idle.object = obj.parent
    idle.show_viewport = idle.show_render = False


def keyed_color(recipe, obj):
    color = principled(obj.data.materials[0]).inputs["Base Color"]
    keyed(color, "default_value", (*recipe.vector(0.1, around=0.2), 1), (*recipe.vector(0.1, around=0.8), 1))


def keyed_node(recipe, obj):
    """A scrolling texture, or a Mix node that fades to it."""
    block = obj.data.materials[0]
    color = principled(block).inputs["Base Color"]
    if color.is_linked:
        return
    obj.data.uv_layers.new()
    tree = block.node_tree
    texture = textured(block, bpy.data.images.new("Image", 2, 2))
    if recipe.chance(0.5):
        node = tree.nodes.new("ShaderNodeMapping")
        tree.links.new(tree.nodes.new("ShaderNodeTexCoord").outputs["UV"], node.inputs["Vector"])
        tree.links.new(node.outputs[0], texture.inputs["Vector"])
        keyed(node.inputs["Location"], "default_value", (0, 0, 0), (1, 0, 0))
    else:
        node = tree.nodes.new("ShaderNodeMixRGB")
        tree.links.new(texture.outputs["Color"], node.inputs[2])
        tree.links.new(node.outputs[0], color)
        keyed(node.inputs[0], "default_value", 0.2, 0.8)
    recipe.lost.add((block.name, "animated"))


OBJECT_FEATURES = [
    *[parented] * 4,
    *[keyed_location, keyed_rotation, constrained, keyed_visibility] * 2,
    stretched,
    mirrored,
    keyed_scale,
    keyed_delta,
    noise,
    generator,
    muted_group,
    driven_by_object,
    hidden,
    hidden_by_eye,
    grown_from_nothing,
]
FRAME_DRIVERS = [driven_by_frame, on_path, driven_visibility]
MESH_FEATURES = [
    *[modified] * 3,
    modified_in_one_view,
    keyed_modifier,
    shape_key,
    keyed_shape_key,
    driven_shape_key,
    pinned_shape_key,
    in_lattice,
    keyed_color,
    keyed_node,
]
FEATURES_BY_TYPE = {"ARMATURE": [constrained_bone] * 6, "LIGHT": [keyed_power] * 4}
