"""Integer recourse under a first stage that is not binary: the tree branches on boxes, which their corners bound."""
