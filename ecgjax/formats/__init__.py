"""Files that hold a basis, and the text handling that all readers and writers share."""
