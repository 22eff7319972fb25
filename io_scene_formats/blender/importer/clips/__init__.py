"""From the model's clips to actions, for newly imported objects or for an existing armature."""
