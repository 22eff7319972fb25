"""Building a scene from a seed: a few objects of any kind, each with a few features.

Every name ends in a number and an x, so that none is part of another.
"""

import random

from ..tools import bpy, collection, link, material, mesh_of, rig, wedge
from .features import (
    FEATURES_BY_TYPE,
    FRAME_DRIVERS,
    LAST_FRAME,
    MESH_FEATURES,
    OBJECT_FEATURES,
    Recipe,
    keyed,
    path_curve,
)

MODES = ("SCENE", "SCENE", "ACTIONS", "NLA")


def painted(recipe, obj):
    material(obj, recipe.name("Paint")).use_backface_culling = True
    return obj


def moved_to(target, objects):
    for obj in objects:
        for old in obj.users_collection:
            old.objects.unlink(obj)
        target.objects.link(obj)


def node_modifier(obj):
    """A Geometry Nodes modifier's tree, with its input and output sockets."""
    tree = obj.modifiers.new("Nodes", "NODES").node_group = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    return tree, tree.nodes.new("NodeGroupInput").outputs[0], tree.nodes.new("NodeGroupOutput").inputs[0]


# Kinds of object. Each returns the new objects, the topmost first.


def mesh(recipe):
    return [painted(recipe, wedge(recipe.name("Mesh")))]


def linked_duplicate(recipe):
    plain = [obj for obj in recipe.objects if obj.name.startswith("Mesh")]
    return [link(recipe.name("Copy"), recipe.random.choice(plain).data)] if plain else mesh(recipe)


def empty(recipe):
    return [link(recipe.name("Empty"))]


def lamp(recipe):
    return [link(name := recipe.name("Lamp"), bpy.data.lights.new(name, "POINT"))]


def tube(recipe):
    obj = painted(recipe, path_curve(recipe))
    obj.data.bevel_depth = 0.2
    obj.data.bevel_resolution = 0
    return [obj]


def character(recipe):
    armature, skin = rig(recipe.name("Rig"))
    skin.name = recipe.name("Skin")
    bone = armature.pose.bones[recipe.random.choice(["b0", "b1", "b2"])]
    if recipe.chance(0.8):
        keyed(bone, "rotation_quaternion", (1, 0, 0, 0), (1, *recipe.vector(0.4)))
    if recipe.chance(0.3):
        keyed(bone, "location", (0, 0, 0), recipe.vector())
    if recipe.chance(0.2):
        keyed(bone, "scale", (1, 1, 1), recipe.vector(0.5, around=1))
    return [armature, painted(recipe, skin)]


def collection_instances(recipe):
    """One or two instances of a collection, which holds objects with features of their own."""
    source = collection(recipe.name("Collection"), linked=recipe.chance(0.3))
    source.instance_offset = recipe.vector()
    outer, recipe.objects = recipe.objects, []
    before = set(bpy.data.objects)
    nested = [collection_instances] if recipe.count < 6 else []
    for _ in range(recipe.random.randint(1, 2)):
        add_object(recipe, recipe.random.choice([mesh, mesh, character, *nested]))
    moved_to(source, [obj for obj in bpy.context.scene.collection.objects if obj not in before])
    recipe.objects = outer
    return [
        link(recipe.name("Instance"), instance_type="COLLECTION", instance_collection=source, location=recipe.vector(3))
        for _ in range(recipe.random.randint(1, 2))
    ]


def vertex_instances(recipe):
    points = link(recipe.name("Points"), mesh_of([recipe.vector(2) for _ in range(3)], []), instance_type="VERTS")
    [child] = mesh(recipe)
    child.parent = points
    return [points, child]


def node_instances(recipe):
    [obj] = mesh(recipe)
    tree, given, result = node_modifier(obj)
    scatter = tree.nodes.new("GeometryNodeInstanceOnPoints")
    scatter.inputs["Scale"].default_value = (0.3, 0.3, 0.3)
    for name in ("Points", "Instance"):
        tree.links.new(given, scatter.inputs[name])
    tree.links.new(scatter.outputs[0], result)
    return [obj]


def hair(recipe):
    obj = link(name := recipe.name("Hair"), bpy.data.hair_curves.new(name))
    obj.data.add_curves([2])
    obj.data.points[0].position = (0, 0, 0)
    obj.data.points[1].position = (0, 0, 1)
    recipe.lost.add((name, "faces"))
    return [obj]


def point_cloud(recipe):
    obj = link(recipe.name("Cloud"), mesh_of([recipe.vector() for _ in range(3)], []))
    tree, given, result = node_modifier(obj)
    to_points = tree.nodes.new("GeometryNodeMeshToPoints")
    tree.links.new(given, to_points.inputs["Mesh"])
    tree.links.new(to_points.outputs[0], result)
    recipe.lost.add((obj.name, "faces"))
    return [obj]


KINDS = [
    *[mesh] * 4,
    *[character] * 2,
    *[collection_instances] * 2,
    linked_duplicate,
    empty,
    lamp,
    tube,
    vertex_instances,
    node_instances,
    hair,
    point_cloud,
]


def add_object(recipe, kind):
    made = kind(recipe)
    made[0].location = recipe.vector(4)
    made[0].rotation_euler = recipe.vector()
    for obj in made:
        has_faces = obj.type == "MESH" and len(obj.data.polygons)
        choices = OBJECT_FEATURES + (MESH_FEATURES if has_faces else FEATURES_BY_TYPE.get(obj.type, []))
        if recipe.mode == "SCENE":
            choices += FRAME_DRIVERS
        features = dict.fromkeys(recipe.random.choices(choices, k=recipe.random.randint(0, 3)))
        for feature in features:
            feature(recipe, obj)
        recipe.steps.append(f"{obj.name} ({kind.__name__}): {', '.join(feature.__name__ for feature in features)}")
        recipe.objects.append(obj)


def add_driven_object(recipe):
    """Outside of Scene mode, frame drivers are a clip of their own. So this object has no part in any other."""
    [obj] = mesh(recipe)
    feature = recipe.random.choice(FRAME_DRIVERS)
    feature(recipe, obj)
    recipe.steps.append(f"{obj.name}: {feature.__name__}")


def animated_blocks():
    trees = [block.node_tree for block in bpy.data.materials]
    blocks = [*bpy.data.objects, *bpy.data.shape_keys, *bpy.data.lights, *trees]
    return [block for block in blocks if block.animation_data]


def push_down(recipe, block):
    animation = block.animation_data
    track = animation.nla_tracks.new()
    track.name = "Take"
    strip = track.strips.new("Strip", 0, animation.action)
    animation.action = None
    strip.use_reverse = recipe.chance(0.3)
    if recipe.chance(0.3):
        strip.scale = 0.5
        strip.repeat = 2
    if recipe.chance(0.2):
        strip.blend_type = recipe.random.choice(["ADD", "COMBINE"])
    recipe.steps.append(f"{block.name}: {strip.blend_type} strip, reverse {strip.use_reverse}, repeat {strip.repeat}")


def build(seed):
    bpy.ops.wm.read_homefile(use_empty=True)
    chooser = random.Random(seed)
    recipe = Recipe(chooser, chooser.choice(MODES))
    scene = bpy.context.scene
    scene.frame_start = 0
    scene.frame_end = LAST_FRAME
    for kind in (mesh, *chooser.choices(KINDS, k=chooser.randint(1, 3))):
        add_object(recipe, kind)
    if recipe.mode != "SCENE" and recipe.chance(0.3):
        add_driven_object(recipe)
    for block in animated_blocks():
        is_on_strip = recipe.mode == "NLA" or (recipe.mode == "SCENE" and recipe.chance(0.3))
        if is_on_strip and block.animation_data.action:
            push_down(recipe, block)
    # An action is played with the others at their start, so the reference needs the scene there.
    scene.frame_set(0 if recipe.mode == "ACTIONS" else chooser.randint(0, LAST_FRAME))
    recipe.steps.append(f"{recipe.mode}, at frame {scene.frame_current}")
    return recipe
