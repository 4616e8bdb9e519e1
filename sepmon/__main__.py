"""`python -m sepmon`."""

from sepmon.cli import main

main()
