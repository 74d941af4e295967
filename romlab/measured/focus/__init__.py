"""Focus: the speed and the layers that give the sharpest image."""
