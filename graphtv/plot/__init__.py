"""Before-and-after pictures, drawn without a display. Not part of the public interface."""

from graphtv.plot._figure import require_matplotlib
from graphtv.plot._image import image_before_after
from graphtv.plot._mesh import mesh_before_after

__all__ = ["image_before_after", "mesh_before_after", "require_matplotlib"]
