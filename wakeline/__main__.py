"""`python -m wakeline`, for a system whose PATH lacks Python's scripts."""

from edge.cli.main import main

if __name__ == "__main__":
    main()
