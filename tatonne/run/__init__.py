"""Opens a market, advances it and clears it; with its journal, and served or joined."""
