"""The self-contained HTML reports, and the index that leads to them.

Start at `page`, and then at `bid`. `folders` finds what a portfolio has on disk, `steps` and
`instructions` word it, and `site` and `index` put that on the pages.
"""
