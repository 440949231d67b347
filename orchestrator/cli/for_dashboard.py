"""The `silnr` command as the dashboard starts it: its error messages name no command-line options."""

from orchestrator.cli import main

if __name__ == "__main__":
    main(advise_flags=False)
