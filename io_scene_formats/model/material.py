"""Materials, textures and images."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from .types import BLACK, WHITE, Array, Color, Values

SPHERE_MAP = -1  # in place of a UV set: look the image up by the normal as the camera sees it


class Role(StrEnum):
    """What a texture does. It multiplies the material's value of the same name, where there is one."""

    BASE_COLOR = "base_color"  # with no OPACITY texture, its alpha multiplies the opacity: see `uses_image_alpha`
    OPACITY = "opacity"
    NORMAL = "normal"  # tangent space, green up
    BUMP = "bump"
    EMISSION = "emission"
    SPECULAR = "specular"
    SPECULAR_COLOR = "specular_color"
    ROUGHNESS = "roughness"
    GLOSSINESS = "glossiness"  # one minus roughness
    METALLIC = "metallic"
    LIGHTMAP = "lightmap"  # the light that falls on the surface: see `Material.lightmap_gain`


@dataclass(eq=False)
class Image:
    """An image file. With no `source`, `data` or `pixels` it is missing, and only its path is known."""

    path: str  # as the model names it
    source: Path | None = None  # the file that was found
    data: bytes | None = None  # the file's content, where it is not on disk
    pixels: Callable[[], Array] | None = None  # decodes it to uint8 (height, width, 4), top row first

    @property
    def missing(self) -> bool:
        return self.source is None and self.data is None and self.pixels is None


@dataclass
class Texture:
    """An image, sampled at offset + uv * scale."""

    image: Image
    uv_set: int = 0
    offset: tuple[float, float] = (0.0, 0.0)
    scale: tuple[float, float] = (1.0, 1.0)
    channel: str = "R"  # R, G, B or A: the channel that a scalar role reads

    @property
    def transformed(self) -> bool:
        return tuple(self.offset) != (0, 0) or tuple(self.scale) != (1, 1)


@dataclass(eq=False)
class Material:
    """The values mean what they do in Blender's Principled BSDF."""

    name: str
    base_color: Color = (0.8, 0.8, 0.8)
    opacity: float = 1.0
    metallic: float = 0.0
    roughness: float = 0.5
    specular: float = 0.5
    specular_color: Color = WHITE
    emission: Color = BLACK  # multiplied by the emission strength, so it may exceed 1
    blended: bool = False  # if False, opacity and all alpha values are ignored
    alpha_cutoff: float | None = None  # for a blended material: pixels with alpha up to this are not drawn
    double_sided: bool = False
    unlit: bool = False
    additive: bool = False  # adds its light to what is behind it
    # A light map is an sRGB image. Its linear value times this gain is the light, which multiplies the base colour:
    # 1 shows that colour as it is, as a Cycles Diffuse bake without Color has it. Light up to 4 needs a gain of 4.
    # Blender shows the product as emission if the material is unlit, and otherwise as the base colour. In an engine
    # that has light maps, it takes the place of the ambient light either way; A3D holds light up to 4.95.
    lightmap_gain: float = 1.0
    vertex_colors: bool = False  # the mesh's colours multiply the base colour
    # By Role. Any other key, such as "a3d.cube.top", is a texture that is kept but not shown.
    textures: dict[str, Texture] = field(default_factory=dict)
    properties: Values = field(default_factory=dict)
    extras: Values = field(default_factory=dict)
    uses_image_alpha: bool = True  # off: the material is blended, but its base colour texture counts as opaque
