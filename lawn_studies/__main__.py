"""`python -m lawn_studies` is the `lawn` command."""

from lawn_studies.cli import main

if __name__ == "__main__":
    main()
