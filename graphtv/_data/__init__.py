"""What users' labels mean: ids, times, the roles of columns, and codes for missing readings.

The readers of files and the tasks both ask here, so a table means the same to both.
"""

from graphtv._data._codes import find_codes
from graphtv._data._labels import in_order, in_order_of, row_labels, row_order
