"""The layout of every record, declared once for reading and writing. A record is a dict by these field names."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np

FieldValue = Any  # by the field's kind: a number, text, bytes, an array, a record or a list of them; None if null
Record = dict[str, FieldValue]


class Many(NamedTuple):
    """A length, then that many items."""

    item: str | np.dtype[Any] | Layout


class Field(NamedTuple):
    name: str
    kind: Kind
    optional: bool  # takes a bit of the null mask


Layout: TypeAlias = list[Field]
Kind: TypeAlias = "str | np.dtype[Any] | Many | Layout"  # the str is a struct code, STRING or BYTES


def layout(**fields: Kind) -> Layout:
    """A name that ends in an underscore is optional."""
    return [Field(name.removesuffix("_"), kind, optional=name.endswith("_")) for name, kind in fields.items()]


I32 = "i"
U32 = "I"
U16 = "H"
U8 = "B"
I64 = "q"
F32 = "f"
BOOL = "?"
STRING = "string"
BYTES = "bytes"
MATRIX = np.dtype((">f4", (3, 4)))
KEYFRAME = np.dtype([("time", ">f4"), ("transform", MATRIX)])
BIND = np.dtype([("matrix", MATRIX), ("jointId", ">i8")])

POSITION, NORMAL, TANGENT4, JOINT, TEXCOORD = range(5)
ATTRIBUTE_SIZES = {POSITION: 3, NORMAL: 3, TANGENT4: 4, JOINT: 4, TEXCOORD: 2}
V1_ATTRIBUTES = {0: POSITION, 1: NORMAL, 2: TANGENT4, 5: TEXCOORD}

LONGEST = 2**22 - 1  # of any array, string or buffer
MOST_VERTICES = 65535
MOST_INDICES = 524287

# The minor versions of 2 that brought something new.
LAYERS_SINCE = 4
CAMERAS_AND_LODS_SINCE = 5
HALF_FLOATS_SINCE = 6
LAST_MINOR = 6

# The root's arrays whose order differs between the engine and the specification.
MOVED_ARRAYS = ("skins", "spotLights", "sprites")

_PLACED: dict[str, Kind] = {"name_": STRING, "parentId_": I64, "transform_": MATRIX, "visible": BOOL}
_FADING = {"attenuationBegin": F32, "attenuationEnd": F32}
SURFACE = layout(indexBegin=I32, materialId_=I32, numTriangles=I32)
_SURFACES_AND_PLACE: dict[str, Kind] = {
    "parentId_": I64,
    "surfaces": Many(SURFACE),
    "transform_": MATRIX,
    "vertexBuffers": Many(I32),
    "visible": BOOL,
}
_GEOMETRY = {"boxId_": I32, "id": I64, "indexBufferId": I32}

OBJECT = layout(boxId_=I32, id=I64, **_PLACED)
LIGHT = layout(boxId_=I32, color=U32, id=I64, intensity=F32, **_PLACED)
OMNI_LIGHT = layout(**_FADING) + LIGHT
SPOT_LIGHT = layout(**_FADING, boxId_=I32, color=U32, falloff=F32, hotspot=F32, id=I64, intensity=F32, **_PLACED)
CLIP = layout(id=I32, loop=BOOL, name_=STRING, objectIds_=Many(I64), tracks=Many(I32))
TRACK = layout(id=I32, keyframes=Many(KEYFRAME), objectName=STRING)
BOX = layout(box=Many(F32), id=I32)
CUBE_MAP = layout(backId_=I32, bottomId_=I32, frontId_=I32, id=I32, leftId_=I32, rightId_=I32, topId=I32)
IMAGE = layout(id=I32, url=STRING)
INDEX_BUFFER = layout(data=BYTES, id=I32, indexCount=I32)
VERTEX_BUFFER = layout(attributes=Many(I32), data=BYTES, id=I32, vertexCount=U16)
MAP = layout(channel=U16, id=I32, imageId=I32)
MATERIAL = layout(
    diffuseMapId_=I32,
    glossinessMapId_=I32,
    id=I32,
    lightMapId_=I32,
    normalMapId_=I32,
    opacityMapId_=I32,
    reflectionCubeMapId_=I32,
    specularMapId_=I32,
)
MESH = layout(**_GEOMETRY, name_=STRING, **_SURFACES_AND_PLACE)
DECAL = layout(**_GEOMETRY, name_=STRING, offset=F32, **_SURFACES_AND_PLACE)
SKIN = layout(
    **_GEOMETRY,
    bindTransforms=Many(BIND),
    joints=Many(I64),
    name_=STRING,
    numJoints=Many(U16),
    **_SURFACES_AND_PLACE,
)
SPRITE = layout(
    alwaysOnTop=BOOL,
    boxId_=I32,
    height=F32,
    id=I64,
    materialId_=I32,
    name_=STRING,
    originX=F32,
    originY=F32,
    parentId_=I64,
    perspectiveScale=BOOL,
    rotation=F32,
    transform_=MATRIX,
    visible=BOOL,
    width=F32,
)
LAYER = layout(id=I32, name_=STRING, objects_=Many(I64))
CAMERA = layout(
    boxId_=I32,
    farClipping=F32,
    fov=F32,
    id=I64,
    name_=STRING,
    nearClipping=F32,
    orthographic=BOOL,
    parentId_=I64,
    transform_=MATRIX,
    visible=BOOL,
)
LOD = layout(
    boxId_=I32,
    distances=Many(F32),
    id=I64,
    name_=STRING,
    objects=Many(I64),
    parentId_=I64,
    transform_=MATRIX,
    visible=BOOL,
)


def _arrays(**records: Layout) -> Layout:
    """A root's fields: an optional array for each kind of record."""
    return [Field(name, Many(record), optional=True) for name, record in records.items()]


def root(minor: int, *, skins_last: bool = False) -> Layout:
    """The root of version 2.minor. The specification has `skins_last`, and the engine does not."""
    return ROOT_START + root_end(minor, skins_last=skins_last)


ROOT_START = _arrays(
    ambientLights=LIGHT,
    animationClips=CLIP,
    animationTracks=TRACK,
    boxes=BOX,
    cubeMaps=CUBE_MAP,
    decals=DECAL,
    directionalLights=LIGHT,
    images=IMAGE,
    indexBuffers=INDEX_BUFFER,
    joints=OBJECT,
    maps=MAP,
    materials=MATERIAL,
    meshes=MESH,
    objects=OBJECT,
    omniLights=OMNI_LIGHT,
)


def root_end(minor: int, *, skins_last: bool) -> Layout:
    skins = _arrays(skins=SKIN)
    spots_and_sprites = _arrays(spotLights=SPOT_LIGHT, sprites=SPRITE)
    fields = spots_and_sprites + skins if skins_last else skins + spots_and_sprites
    fields += _arrays(vertexBuffers=VERTEX_BUFFER)
    if minor >= LAYERS_SINCE:
        fields += _arrays(layers=LAYER)
    if minor >= CAMERAS_AND_LODS_SINCE:
        fields += _arrays(cameras=CAMERA, lods=LOD)
    return fields


V1_ROOT = _arrays(
    boxes=layout(box_=Many(F32), id_=I32),
    geometries=layout(
        id_=I32,
        indexBuffer_=layout(data_=BYTES, indexCount=I32),
        vertexBuffers_=Many(layout(attributes_=Many(U8), data_=BYTES, vertexCount=U16)),
    ),
    images=layout(id_=I32, url_=STRING),
    maps=layout(channel=U16, id_=I32, imageId_=I32, uOffset_=F32, uScale_=F32, vOffset_=F32, vScale_=F32),
    materials=[field._replace(optional=True) for field in MATERIAL if field.name != "reflectionCubeMapId"],
    objects=layout(
        boxId_=I32,
        geometryId_=I32,
        id_=I32,
        name_=STRING,
        parentId_=I32,
        surfaces_=Many(SURFACE),
        transformation_=layout(matrix_=MATRIX),
        visible_=BOOL,
    ),
)
