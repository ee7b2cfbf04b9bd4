"""Small bleeds and calcifications in a susceptibility map."""
