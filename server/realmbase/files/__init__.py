"""Uploaded files: taking them in, finding them, thumbnails, and erasing them when nothing uses them."""
