"""Pictures and text for people. matplotlib loads only when a figure is drawn."""
