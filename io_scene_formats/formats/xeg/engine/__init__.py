"""What GroIMP's turtle draws for a graph, and what GroIMP and groalea require of a file."""
