"""Background removal: from the total field to the field of the tissue inside the mask."""
