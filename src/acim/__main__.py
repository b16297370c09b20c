"""`python -m acim` is the `acim` command."""

from acim._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
