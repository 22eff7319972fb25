"""The checks of materials and their images."""

from functools import cache
from urllib.parse import unquote

import numpy as np

from ....model.material import Image
from ....model.messages import Report
from ....model.types import Array
from ...checks import check_image
from ...files.names import URL, base_name
from ...images.decoding import decode
from ...images.info import ImageError, file_bytes, probe
from ...images.paths import solid_image_rgba
from ...parsing.source import Source
from ..codec.records import by_id, records_in
from ..codec.schema import Record
from ..engine.highlights import VEIL_GLOSSINESS, VEIL_SPECULAR
from ..engine.lights import LIGHT_ARRAYS
from ..engine.limits import NEEDS_ALPHA_THRESHOLD
from ..engine.materials import IMAGE_REQUIREMENTS, MAP_SLOTS
from ..engine.urls import MISPLACED_ATF, PATH_END
from ..reader.materials import MaterialReader

SAMPLED_SIDE = 64  # texels
MAX_LIGHTMAP_LEVEL = 0.8  # doubled, it shows a mid-grey surface nearly white
MIN_SHARE = 0.05  # of an image's texels; fewer do not make it look wrong
CLEAR_ALPHA = 0.1  # a texel with no more alpha than this hardly shows
SOLID_ALPHA = 0.9


def check_materials(root: Record, reader: MaterialReader, problems: Report) -> None:
    maps = by_id(root, "maps")
    images = by_id(root, "images")
    has_lights = any(light["visible"] for array in LIGHT_ARRAYS.values() for light in records_in(root, array))
    texels_of = cache(_texels)
    urls = []
    for material in records_in(root, "materials"):
        if material["diffuseMapId"] not in maps:
            problems.warn(
                "A material has no diffuse map and shows nothing", material["id"], remedy="Give it a small image"
            )
        image_by_slot = {}
        for slot in MAP_SLOTS:
            used_map = maps.get(material[slot])
            if used_map and used_map["imageId"] not in images:
                problems.fail(
                    "A map names an image that does not exist, and parsing fails", used_map["id"], remedy="Add it"
                )
            elif used_map:
                urls.append(images[used_map["imageId"]]["url"])
                image_by_slot[slot] = reader.image(used_map["imageId"]) or Image("")
        name = base_name(image_by_slot["diffuseMapId"].path) if "diffuseMapId" in image_by_slot else material["id"]
        texels = {slot: texels_of(image) for slot, image in image_by_slot.items() if _is_judged(slot, image)}
        _check_highlight(texels, name, problems, is_lit=has_lights or "normalMapId" in image_by_slot)
        _check_levels(texels, name, problems, has_opacity_map="opacityMapId" in image_by_slot)
        if "opacityMapId" in image_by_slot:
            problems.note(NEEDS_ALPHA_THRESHOLD, name)
    for url in dict.fromkeys(urls):
        _check_url(url, reader.source, problems)


def _is_judged(slot: str, image: Image) -> bool:
    """Whether a check needs the image's texels, which take time to decode."""
    if slot == "diffuseMapId":
        return probe(file_bytes(image)).alpha
    return slot in ("glossinessMapId", "specularMapId", "lightMapId")


def _texels(image: Image) -> Array:
    """RGBA (n, 4) from 0 to 1 on an even grid. An image that cannot be read gives NaN, which fails no check."""
    solid = solid_image_rgba(image)
    try:
        pixels = decode(image) if solid is None else solid.reshape(1, 1, 4)
    except ImageError:
        return np.full((SAMPLED_SIDE**2, 4), np.nan)
    rows, columns = ((2 * np.arange(SAMPLED_SIDE) + 1) * side // (2 * SAMPLED_SIDE) for side in pixels.shape[:2])
    return pixels[np.ix_(rows, columns)].reshape(-1, 4) / 255


def _check_highlight(texels: dict[str, Array], name: object, problems: Report, *, is_lit: bool) -> None:
    """A material with neither map and no sign of being lit is taken to be for a class that draws no highlight."""
    glossiness = texels.get("glossinessMapId", np.ones((1, 4)))[:, 0]
    specular = texels.get("specularMapId", np.ones((1, 4)))[:, :3].max(axis=1)
    if np.mean((glossiness <= VEIL_GLOSSINESS) & (specular > VEIL_SPECULAR)) > MIN_SHARE:
        text = "A dark glossiness map without a dark specular map covers the surface with white"
        problems.warn(text, name, remedy="Darken the specular map where the surface is rough")
    elif "specularMapId" not in texels and (is_lit or texels.keys() & {"glossinessMapId", "lightMapId"}):
        text = "A material has no specular map, so its highlight is as strong as the light"
        problems.warn(text, name, remedy="Give it a dark one")


def _check_levels(texels: dict[str, Array], name: object, problems: Report, *, has_opacity_map: bool) -> None:
    if "diffuseMapId" in texels:
        alpha = texels["diffuseMapId"][:, 3]
        remedy = "Move the alpha into an opacity map"
        if np.mean((alpha < SOLID_ALPHA) & (alpha > CLEAR_ALPHA)) > MIN_SHARE:
            problems.warn("A diffuse map's alpha counts twice, so the surface is too dark", name, remedy=remedy)
        elif (alpha <= CLEAR_ALPHA).any() and not has_opacity_map:
            problems.warn(
                "A diffuse map's clear parts are black until the game sets alphaThreshold", name, remedy=remedy
            )
    if "lightMapId" in texels and np.median(texels["lightMapId"][:, :3].min(axis=1)) > MAX_LIGHTMAP_LEVEL:
        problems.warn(
            "A light map is doubled, and is so bright that it washes the surface out", name, remedy="Halve it"
        )


def _check_url(url: str, source: Source, problems: Report) -> None:
    remedy = "Rename the image"
    if PATH_END.search(url) and not URL.match(url):
        problems.warn("An image's URL ends at its # or ?, so the surface is not drawn", url, remedy=remedy)
    elif url.lower().endswith(".atf"):
        return
    elif MISPLACED_ATF.search(url):
        problems.warn("An image with .atf in its name is taken for a compressed one, and not drawn", url, remedy=remedy)
    else:
        # The application resolves the URL, commonly by its base name.
        path = url if URL.match(url) else unquote(url)
        reference = path if source.resolve(path, source.folder, exact=True) else base_name(path)
        check_image(source, reference, IMAGE_REQUIREMENTS, problems)
