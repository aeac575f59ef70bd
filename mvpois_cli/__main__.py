"""`python -m mvpois_cli`."""

from mvpois_cli.cli.main import main

if __name__ == "__main__":
    main()
