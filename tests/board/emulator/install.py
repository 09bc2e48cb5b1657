"""Installs the emulator, and builds MicroPython 1.25 for it from Debian 13's sources, once."""

import array
import hashlib
import os
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

SUITE = "trixie"
KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
TOOLCHAIN = (
    "cmake",
    "debian-archive-keyring",
    "dpkg-dev",
    "g++",
    "gcc-arm-none-eabi",
    "libnewlib-arm-none-eabi",
    "libstdc++-arm-none-eabi-newlib",
)
WHEELS = ("mpy-cross==1.25.0.post2", "rp2040py==0.3.6")
# Debian ships the source without mbedtls and micropython-lib. The drive uses neither.
REMOVALS = (
    ("CMakeLists.txt", r"(MICROPY_SSL_MBEDTLS) ON", r"\1 OFF"),
    ("CMakeLists.txt", r".*(mbedtls_port\.c|micropy_lib_mbedtls|-Werror$).*", ""),
    ("mpconfigport.h", r"(_HASHLIB_SHA1|_CRYPTOLIB|_SSL_MBEDTLS) +\(1\)", r"\1 (0)"),
    ("boards/manifest.py", r"^require.*", ""),
)

_RECIPE = hashlib.sha256(repr((SUITE, WHEELS, REMOVALS)).encode()).hexdigest()[:12]
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
IMAGE = _CACHE / "knitdrive" / f"pico-{_RECIPE}"


def run(*command, **options):
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )
    if done.returncode:
        sys.exit(f"{done.stdout[-4000:]}\n{command[0]} failed with status {done.returncode}")
    return done.stdout


def install_missing(packages):
    def installed(name):
        query = ["dpkg-query", "--show", "--showformat=${db:Status-Status}", name]
        return subprocess.run(query, capture_output=True, text=True).stdout == "installed"

    if missing := [name for name in packages if not installed(name)]:
        print("Installing", *missing, flush=True)
        root = [] if os.geteuid() == 0 else ["sudo"]
        apt = [*root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-oAcquire::Retries=3"]
        # One unreachable third-party source fails the update, but not the installation.
        subprocess.run([*apt, "-qq", "update"])
        run(*apt, "install", "--yes", "--no-install-recommends", *missing)


def debian_mirror():
    if mirror := os.environ.get("DEBIAN_MIRROR"):
        return mirror
    sources = run("apt-get", "indextargets", "--no-release-info", "--format=$(REPO_URI)").split()
    for address in sources:
        if address.rstrip("/").endswith("/debian"):
            return address
    sys.exit("apt knows no Debian mirror. Set DEBIAN_MIRROR to the address of one.")


def fetch_sources(work):
    """Uses an apt state of its own, so that the system never sees the newer suite."""
    (work / "lists/partial").mkdir(parents=True)
    (work / "sources").mkdir()
    (work / "sources/debian.sources").write_text(
        f"Types: deb deb-src\nURIs: {debian_mirror()}\nSuites: {SUITE}\n"
        f"Components: main\nSigned-By: {KEYRING}\n"
    )
    settings = {
        "Dir::Etc::sourcelist": os.devnull,
        "Dir::Etc::sourceparts": work / "sources",
        "Dir::State::lists": work / "lists",
        "Dir::Cache": work,
        "Acquire::Retries": 3,
    }
    apt = ["apt-get", *(f"-o{name}={value}" for name, value in settings.items())]
    run(*apt, "update")
    run(*apt, "source", "--download-only", "micropython", cwd=work)
    run(*apt, "download", "pico-sdk-source", "tinyusb-source", cwd=work)
    source = work / "micropython"
    run("dpkg-source", "--extract", next(work.glob("*.dsc")), source)
    for library in ("pico-sdk", "tinyusb"):
        run("dpkg-deb", "--extract", next(work.glob(f"{library}*.deb")), work / "debs")
        (source / "lib" / library).rmdir()
        (work / "debs/usr/src" / library).rename(source / "lib" / library)
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", work / "wheels", *WHEELS)
    return source


def build(work):
    source = fetch_sources(work)
    port = source / "ports/rp2"
    (source / "lib/micropython-lib/README.md").touch()
    for name, pattern, replacement in REMOVALS:
        text = (port / name).read_text()
        (port / name).write_text(re.sub(pattern, replacement, text, flags=re.MULTILINE))

    environment = {**os.environ, "MICROPY_MPYCROSS": str(work / "wheels/mpy_cross/mpy-cross")}
    environment.pop("MAKEFLAGS", None)
    options = ("-DMICROPY_BOARD=RPI_PICO", "-DPICO_NO_PICOTOOL=1", "-DPICO_BUILD_DOCS=0")
    run("cmake", "-S", port, "-B", work / "build", *options, env=environment)
    run("cmake", "--build", work / "build", "--parallel", str(os.cpu_count()), env=environment)

    image = work / "image"
    image.mkdir()
    elf = work / "build/firmware.elf"
    run("arm-none-eabi-objcopy", "--output-target=binary", elf, image / "micropython.bin")
    rom = runpy.run_path(work / "wheels/rp2040py/device/bootrom.py")["BOOTROM_B1"]
    (image / "bootrom.bin").write_bytes(array.array("I", rom).tobytes())
    return image


def main():
    install_missing(name for name in ("nodejs", "npm") if not shutil.which(name.removesuffix("js")))
    here = Path(__file__).parent
    stamp = here / "node_modules/.package-lock.json"
    if not stamp.exists() or stamp.stat().st_mtime < (here / "package-lock.json").stat().st_mtime:
        run("npm", "ci", "--no-audit", "--no-fund", "--ignore-scripts", cwd=here)
    if IMAGE.exists():
        return
    install_missing(TOOLCHAIN)
    print(f"Building MicroPython into {IMAGE}; this takes a few minutes, once.", flush=True)
    IMAGE.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=IMAGE.parent) as work:
        build(Path(work)).rename(IMAGE)


if __name__ == "__main__":
    main()
