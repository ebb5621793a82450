"""From what the user passes to checked arrays, and back to the user's kind of object."""

from graphtv.mesh._inputs._objects import arrays_of, unpack
from graphtv.mesh._inputs._selections import pinned_mask
