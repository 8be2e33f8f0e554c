"""The spin structure of a level: fine and hyperfine sublevels."""
