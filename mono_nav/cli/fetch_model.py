"""``mono-nav fetch-model``."""

import argparse
from pathlib import Path

SUMMARY = "install the weights of the learned features, for night and other seasons"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument(
        "--from", dest="file", type=Path, metavar="FILE", help="their wheel, for a robot with no network"
    )


def run(args: argparse.Namespace) -> None:
    """Put the weights into the user's cache. Nothing is downloaded if they are there."""
    from mono_nav.vision.learned import weights

    if args.file:
        weights.install_weights(args.file)
    elif weights.installed_checkpoint() is None:
        weights.download_weights()
    print(f"The weights are in {weights.weights_path()}\nThey are those of {weights.CREDIT}.")
