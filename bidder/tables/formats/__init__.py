"""Turn a file's bytes into a `Table`: CSV, Excel or Parquet, with its encoding and header.

Start at `reader`, which reads a file whole. `batches` reads those that are too large for that.
"""
