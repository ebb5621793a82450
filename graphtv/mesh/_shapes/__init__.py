"""The graphs of a mesh and of a point cloud, and their geometry."""
