"""Where things are in a brain: the deep nuclei, by an atlas, and the ventricles, without one."""
