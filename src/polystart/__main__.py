"""`python -m polystart` is the `polystart` command."""

from polystart.cli.main import main

if __name__ == "__main__":
    main(prog_name="polystart")
