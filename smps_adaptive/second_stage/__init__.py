"""The second stage as the methods see it: all scenarios as one, whichever processes hold them."""
