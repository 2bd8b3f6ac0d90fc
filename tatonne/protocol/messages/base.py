"""The two directions of a message."""

from tatonne.protocol.fields import Record


class Announcement(Record):
    """From the coordinator to one participant."""


class Reply(Record):
    """From one participant to the coordinator."""
