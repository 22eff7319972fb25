"""Reading shader node trees as the model's material channels, and building node trees."""
