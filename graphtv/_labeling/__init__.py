"""A label for each node: from costs and the length of the boundaries, or from a few known ones."""

from graphtv._base import open_door
from graphtv._labeling._classify import Classification, classify
from graphtv._labeling._partition import Partition, partition

open_door(__name__)
