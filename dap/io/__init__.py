"""Reading expression tables and their labels from files, as people save them.

A file becomes a grid of cells (`_delimited`, `_sheets`), the grid a table with samples in rows
(`_layout`; `_genomics` for formats that say so themselves), and the table a labelled `Dataset`.
"""

from dap._support.extras import needs_extra

with needs_extra("cli"):
    from dap.io._dataset import Dataset, read

__all__ = ["Dataset", "read"]
