"""The two ways in which a window is solved, as the setting `exchange` chooses."""
