"""A label for each node: from costs, from a few known labels, or from the regions of a signal."""

from graphtv._base import open_door
from graphtv._labeling._classify import Classification, classify
from graphtv._labeling._partition import Partition, partition
from graphtv._labeling._regions._change_points import change_points, find_changes
from graphtv._labeling._regions._segment import Segmentation, find_regions, segment

open_door(__name__)
