"""The fields of every record, declared once for decoding and encoding. A record is a dict with these names as keys."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np

FieldValue = Any  # by the field's kind: a number, text, bytes, an array, a record or a list of them; None if null
Record = dict[str, FieldValue]
# The two layouts that a file may follow.
ENGINE = "ENGINE"
SPECIFICATION = "SPECIFICATION"


class ArrayOf(NamedTuple):
    """A length, then that many items."""

    item: str | np.dtype[Any] | Fields


class Field(NamedTuple):
    name: str
    kind: Kind
    optional: bool  # takes a bit of the null mask


Fields: TypeAlias = list[Field]
Kind: TypeAlias = "str | np.dtype[Any] | ArrayOf | Fields"  # the str is a struct code, STRING or BYTES


def _fields(**kinds: Kind) -> Fields:
    """A record's fields in file order. A name that ends in an underscore is that of an optional field."""
    return [Field(name.removesuffix("_"), kind, optional=name.endswith("_")) for name, kind in kinds.items()]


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

MAX_LENGTH = 2**22 - 1  # of any array, string or buffer
MAX_VERTICES = 65535
MAX_INDICES = 524287

# The minor versions of version 2 that added something.
LAYERS_SINCE = 4
CAMERAS_AND_LODS_SINCE = 5
HALF_FLOATS_SINCE = 6
LAST_MINOR = 6

# The root's arrays whose order differs between the engine and the specification.
REORDERED_ARRAYS = ("skins", "spotLights", "sprites")
# The root's arrays whose records have buffers and surfaces.
MESH_ARRAYS = ("meshes", "decals", "skins")

_NODE: dict[str, Kind] = {"name_": STRING, "parentId_": I64, "transform_": MATRIX, "visible": BOOL}
_ATTENUATION = {"attenuationBegin": F32, "attenuationEnd": F32}
SURFACE = _fields(indexBegin=I32, materialId_=I32, numTriangles=I32)
_MESH_END: dict[str, Kind] = {
    "parentId_": I64,
    "surfaces": ArrayOf(SURFACE),
    "transform_": MATRIX,
    "vertexBuffers": ArrayOf(I32),
    "visible": BOOL,
}
_MESH_START = {"boxId_": I32, "id": I64, "indexBufferId": I32}

OBJECT = _fields(boxId_=I32, id=I64, **_NODE)
LIGHT = _fields(boxId_=I32, color=U32, id=I64, intensity=F32, **_NODE)
OMNI_LIGHT = _fields(**_ATTENUATION) + LIGHT
SPOT_LIGHT = _fields(**_ATTENUATION, boxId_=I32, color=U32, falloff=F32, hotspot=F32, id=I64, intensity=F32, **_NODE)
CLIP = _fields(id=I32, loop=BOOL, name_=STRING, objectIds_=ArrayOf(I64), tracks=ArrayOf(I32))
TRACK = _fields(id=I32, keyframes=ArrayOf(KEYFRAME), objectName=STRING)
BOX = _fields(box=ArrayOf(F32), id=I32)
CUBE_MAP = _fields(backId_=I32, bottomId_=I32, frontId_=I32, id=I32, leftId_=I32, rightId_=I32, topId=I32)
IMAGE = _fields(id=I32, url=STRING)
INDEX_BUFFER = _fields(data=BYTES, id=I32, indexCount=I32)
VERTEX_BUFFER = _fields(attributes=ArrayOf(I32), data=BYTES, id=I32, vertexCount=U16)
MAP = _fields(channel=U16, id=I32, imageId=I32)
MATERIAL = _fields(
    diffuseMapId_=I32,
    glossinessMapId_=I32,
    id=I32,
    lightMapId_=I32,
    normalMapId_=I32,
    opacityMapId_=I32,
    reflectionCubeMapId_=I32,
    specularMapId_=I32,
)
MESH = _fields(**_MESH_START, name_=STRING, **_MESH_END)
DECAL = _fields(**_MESH_START, name_=STRING, offset=F32, **_MESH_END)
SKIN = _fields(
    **_MESH_START,
    bindTransforms=ArrayOf(BIND),
    joints=ArrayOf(I64),
    name_=STRING,
    numJoints=ArrayOf(U16),
    **_MESH_END,
)
SPRITE = _fields(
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
LAYER = _fields(id=I32, name_=STRING, objects_=ArrayOf(I64))
CAMERA = _fields(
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
LOD = _fields(
    boxId_=I32,
    distances=ArrayOf(F32),
    id=I64,
    name_=STRING,
    objects=ArrayOf(I64),
    parentId_=I64,
    transform_=MATRIX,
    visible=BOOL,
)


def _arrays(**records: Fields) -> Fields:
    """A root's fields: an optional array for each kind of record."""
    return [Field(name, ArrayOf(record), optional=True) for name, record in records.items()]


def root(minor: int, *, skins_last: bool = False) -> Fields:
    """The root of version 2.minor. The specification puts the skins after the sprites, and the engine before."""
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


def root_end(minor: int, *, skins_last: bool) -> Fields:
    """The root's arrays after ROOT_START."""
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
    boxes=_fields(box_=ArrayOf(F32), id_=I32),
    geometries=_fields(
        id_=I32,
        indexBuffer_=_fields(data_=BYTES, indexCount=I32),
        vertexBuffers_=ArrayOf(_fields(attributes_=ArrayOf(U8), data_=BYTES, vertexCount=U16)),
    ),
    images=_fields(id_=I32, url_=STRING),
    maps=_fields(channel=U16, id_=I32, imageId_=I32, uOffset_=F32, uScale_=F32, vOffset_=F32, vScale_=F32),
    materials=[field._replace(optional=True) for field in MATERIAL if field.name != "reflectionCubeMapId"],
    objects=_fields(
        boxId_=I32,
        geometryId_=I32,
        id_=I32,
        name_=STRING,
        parentId_=I32,
        surfaces_=ArrayOf(SURFACE),
        transformation_=_fields(matrix_=MATRIX),
        visible_=BOOL,
    ),
)
