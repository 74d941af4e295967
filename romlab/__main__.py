"""Lets `python -m romlab` run the command."""

from romlab.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
