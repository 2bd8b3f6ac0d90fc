"""`python -m tatonne`."""

from tatonne.cli.app import main

main()
