"""What follows from several levels: lines and line lists."""
