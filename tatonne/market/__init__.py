"""The public facts that the coordinator and the participants both read: goods, grid, listings."""
