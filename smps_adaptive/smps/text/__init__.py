"""From files to sections, fields and numbers, whichever of the three files they are in."""
