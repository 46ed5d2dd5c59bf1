"""What the scripts `kernels` and `applications` share."""

import argparse
import statistics
import subprocess
from pathlib import Path

HERE = Path(__file__).resolve().parent


def argument_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--vm", required=True, help="the launcher under test, with its flags")
    parser.add_argument("--ref", default="java -XX:+UseSerialGC", help="the reference launcher (%(default)s)")
    parser.add_argument("--max-time", type=float, default=float("inf"), help="limit on the geometric mean")
    parser.add_argument("--max-worst", type=float, default=float("inf"), help="limit on any one ratio")
    return parser


def compile_sources(classes: str) -> None:
    sources = sorted((HERE / "src").glob("*.java"))
    subprocess.run(["javac", "--release", "17", "-d", classes, *sources], check=True)


def summary(ratios: list[float], options: argparse.Namespace) -> str:
    return f"warm time {statistics.geometric_mean(ratios):.2f}x (worst {max(ratios):.2f}x) of '{options.ref}'"


def is_within_limits(ratios: list[float], options: argparse.Namespace) -> bool:
    return bool(statistics.geometric_mean(ratios) <= options.max_time and max(ratios) <= options.max_worst)
