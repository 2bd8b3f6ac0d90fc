"""What crosses between the coordinator and the participants, and its form on the wire."""
