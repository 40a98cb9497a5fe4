"""`python -m viewsynth`, for where the script is not on the PATH."""

from .cli import main

if __name__ == "__main__":
    main()
