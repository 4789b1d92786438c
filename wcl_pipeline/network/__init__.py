"""Map files to a directed graph, intersections, approaches and regions."""
