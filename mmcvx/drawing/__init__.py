"""Pictures of plain arrays, behind each `.plot()`. Matplotlib loads only when one is drawn."""
