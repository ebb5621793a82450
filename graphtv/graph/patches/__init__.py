"""Graphs of an image's similar patches, and the search that finds them."""

from graphtv.graph.patches._graph import patch_graph
from graphtv.graph.patches._image import (
    all_indices,
    as_channel_last,
    fill_from_nearest,
    flat_strides,
    warn_if_colours,
)
from graphtv.graph.patches._search import (
    best_matches,
    gaussian_filters,
    undirected_pairs,
    window_shifts,
)
