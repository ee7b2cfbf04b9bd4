"""The viewer's work on the scene, without Qt."""
