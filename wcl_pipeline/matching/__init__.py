"""From GPS fixes to routes on the road graph, and the motion along them."""

from wcl_pipeline.compute.kernels import forget_outdated_kernels

forget_outdated_kernels("matching")
