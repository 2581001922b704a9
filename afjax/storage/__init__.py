"""Models and checkpoints on Orbax, and every migration."""
