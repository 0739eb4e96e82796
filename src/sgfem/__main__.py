"""Run the command as `python -m sgfem`."""

from sgfem.cli.app import main

main()
