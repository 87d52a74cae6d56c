"""The tests of edge_runtime on the oldest and the newest Python, each with its Debian release's Mosquitto."""

import re

import pytest

from trials.debian import CHECKOUT, CONTAINER, PROJECT, PYTHONS, debian, pip, run, wheels_for

# The oldest that pyproject.toml allows, of those that have a wheel for Python 3.11.
OLDEST = ["numpy==1.24.0", "msgpack==1.0.5", "paho-mqtt==2.1.0", "click==8.1.0", "cryptography==42.0.0"]
OLDEST += ["pyarrow==15.0.0"]  # for the tests only; the newest refuses that NumPy, but does not tell pip


@pytest.mark.parametrize(("suite", "pins"), [("bookworm", OLDEST), ("trixie", [])], ids=["oldest", "newest"])
def test_the_device_works(suite, pins):
    extras = PROJECT["project"]["optional-dependencies"]
    # The tests also use the designer, but not the console, whose Flask rules out the oldest click.
    needs = [*PROJECT["project"]["dependencies"], *extras["designer"], *extras["test"], *pins]
    needs = [need for need in needs if not need.startswith("flask")]
    packages = [
        "python3",
        "mosquitto",
        "mosquitto-clients",
        "openssl",
        "ca-certificates",
        "tzdata",
        "netbase",
    ]
    with debian(suite, packages, "--variant=apt") as root:
        site = root / f"usr/local/lib/python{PYTHONS[suite]}/dist-packages"
        pip("install", "--no-compile", "--target", site, *wheels_for(suite), *needs)
        (site / "checkout.pth").write_text("/checkout\n")
        inside = [
            *CONTAINER,
            "--pipe",
            "--directory",
            root,
            f"--bind-ro={CHECKOUT}:/checkout",
            "--chdir=/checkout",
        ]
        inside += ["--setenv=CI=true", "--setenv=LANG=C.UTF-8", "--setenv=PYTHONPYCACHEPREFIX=/tmp/cache"]
        inside += ["--setenv=HYPOTHESIS_STORAGE_DIRECTORY=/tmp/hypothesis", "--as-pid2", "python3"]
        names = "|".join(pin.partition("=")[0].replace("-", "_") for pin in OLDEST)
        versions = [path.stem for path in site.glob("*.dist-info") if re.match(f"({names})-", path.name)]
        print(run(*inside, "--version").strip(), *sorted(versions))
        tests = ["-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/edge_runtime", "edge_runtime"]
        print(run(*inside, *tests, timeout=3600).splitlines()[-1])
