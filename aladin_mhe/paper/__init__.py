"""The experiment of Wang, Feng, Pan, Zhu, Du and Rikos, for the `paper` command."""
