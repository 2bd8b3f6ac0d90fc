"""From a `System` of rows to a public market and each participant's private program."""
