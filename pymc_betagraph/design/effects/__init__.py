"""The effects that ML absorbs, and the passes by which it reaches the edges."""
