"""Finding skeletons in a scene, and turning them into armatures as Blender has them."""
