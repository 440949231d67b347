"""`silnr`, as the server starts it: an error is shown on the page, so it keeps the wording that names no flag."""

from orchestrator.cli import main

if __name__ == "__main__":
    main(advise_flags=False)
