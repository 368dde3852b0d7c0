"""One module for each section, with a template of the same name."""
