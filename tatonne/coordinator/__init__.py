"""The public market and the methods that clear it. Nothing here knows a participant's data."""
