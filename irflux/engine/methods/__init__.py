"""The methods, which turn blocks of temperature into flux and back."""
