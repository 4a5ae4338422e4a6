"""`python -m pymc_betagraph` is the `betagraph` command."""

from pymc_betagraph.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
