"""The networks for meshes and point clouds."""
