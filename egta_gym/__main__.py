"""`python -m egta_gym`, the same as `egta-gym`."""

from egta_gym.cli import main

if __name__ == "__main__":
    main()
