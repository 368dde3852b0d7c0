"""The self-contained HTML reports, with their charts and templates."""
