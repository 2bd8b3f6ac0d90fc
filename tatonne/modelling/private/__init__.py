"""What a participant holds in private: its program, and what follows from it."""
