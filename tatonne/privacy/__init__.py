"""The defences: masks, noise, sealed replies and the clerks who read those."""
