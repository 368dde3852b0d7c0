"""The self-contained HTML reports, one module each. Start at `page`, and then at `bid`."""
