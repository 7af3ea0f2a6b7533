"""The model file. docs/model-file.md gives the layout, which every later release must read."""
