"""`cmo-xl`, which `python -m cmo_udfs` also runs."""

from cmo_udfs.startup import give_up

_OPENING = "Error: cmo_xl did not start. "


def main() -> None:
    """Runs the command line. The doctor must have something to say when a package that it needs is the fault."""
    try:
        from cmo_udfs import cli
    except Exception as error:
        give_up(error, _OPENING)
    try:
        cli.main()
    except ImportError as error:  # each command imports what it alone needs
        give_up(error, _OPENING)


if __name__ == "__main__":
    main()
