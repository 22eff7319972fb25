"""Operations on one mesh. Each returns a new mesh and leaves its argument as it is."""
