"""The messages for what DGL cannot load. The writer and the checker report these in the same words."""

HAS_SKELETONS = "DGL cannot load a file with skeletons"
HAS_MORPH_CLIPS = "DGL cannot load a file with shape key clips"
HAS_EXTERNAL_FILES = "DGL does not load external files, so their meshes are missing"
HAS_SHARED_IMAGE = (
    "DGL will crash on an image that is a color, normal or emission map and also a roughness, metallic or specular map"
)
