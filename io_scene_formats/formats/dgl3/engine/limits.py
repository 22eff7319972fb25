"""The messages for what DGL cannot load or draw. The writer and the checker report these in the same words."""

HAS_SKELETONS = "DGL cannot load a file with skeletons"
HAS_MORPH_CLIPS = "DGL cannot load a file with shape key clips"
HAS_EXTERNAL_FILES = "DGL does not load external files, so their meshes are missing"
HAS_SHARED_IMAGE = (
    "DGL will crash on an image that is a color, normal or emission map and also a roughness, metallic or specular map"
)
IS_OUT_OF_REACH = "DGL's lights fade out at 16 units, so farther surfaces will get this light evenly or not at all"
HAS_TOO_MANY_LAMPS = "Will miss some of its light, as DGL uses only the five lamps nearest to an object's origin"
HAS_DARK_BACKS = "Two-sided faces that are lit from behind will be dark, as DGL lights both sides like the front"
MATCAP_FOLLOWS_UVS = "A matcap follows the UVs in DGL's PBR shader; only its uber-shader looks it up by the normal"
