"""Reading expression tables and their labels from files, as people save them.

`_formats` decodes a file into cells, `_meaning` decides what they are, and `_dataset` joins a table
to its labels.
"""

from dap._support.extras import needs_extra

with needs_extra("cli"):
    from dap.io._dataset import Dataset, read

__all__ = ["Dataset", "read"]
