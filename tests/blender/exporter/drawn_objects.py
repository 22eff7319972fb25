"""What the tests of drawn objects and of shown instances share."""

from ..motion import Export
from ..tools import key, link, wedge


def warned(path, **options):
    """The names in each warning, by its text."""
    return {entry.text: entry.names for entry in Export(path, **options).entries if entry.severity}


def place(parts, name="Placed", **settings):
    return link(name, instance_type="COLLECTION", instance_collection=parts, **settings)


def particles(**values):
    def add(obj):
        settings = obj.modifiers.new("Hair", "PARTICLE_SYSTEM").particle_system.settings
        settings.type, settings.count, settings.instance_object = "HAIR", 4, wedge("Tuft")
        for name, value in ({"render_type": "OBJECT"} | values).items():
            setattr(settings, name, value)

    return add


def setting(name, value):
    return lambda obj: setattr(obj, name, value)


UNSEEN = [setting("visible_camera", False), setting("is_holdout", True), setting("is_shadow_catcher", True)]


def hidden_by_a_key(obj):
    key(obj, "hide_viewport", {1: True, 5: False})
