"""The commands. They parse and print, and compute nothing."""
