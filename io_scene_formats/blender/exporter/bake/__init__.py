"""Having Cycles render into images whatever of a material its format cannot hold as it is."""
