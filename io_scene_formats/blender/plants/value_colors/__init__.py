"""Color by Value: the values of organs, their false colors, and the legend."""
