# SPDX-License-Identifier: GPL-3.0-or-later
"""A private prefix, used as a stranger would. tools/check-packages tries the other ways."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support import BUILD, ROOT

GNU_RADIOS_PROGRAMS = Path(shutil.which("gnuradio-config-info")).parent


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    manifest = BUILD / "install_manifest.txt"
    real_install = manifest.read_bytes() if manifest.exists() else None
    subprocess.run(
        ["cmake", "--install", BUILD, "--prefix", folder / "pcpm"], check=True, capture_output=True
    )
    shutil.move(manifest, folder / "manifest")
    if real_install is not None:
        manifest.write_bytes(real_install)
    return folder / "pcpm"


def stranger(home, *arguments, status=0, **settings):
    result = subprocess.run(
        arguments,
        cwd=home,
        env={"PATH": f"{GNU_RADIOS_PROGRAMS}:/usr/bin:/bin", "HOME": str(home), **settings},
        capture_output=True,
        text=True,
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout


def test_the_doctors_cures_make_grc_and_python_work(prefix, tmp_path, companion_home):
    shutil.copytree(
        companion_home, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.py")
    )
    assert "byte for byte" in stranger(tmp_path, prefix / "bin/pcpm", "demo")
    python = (prefix / "bin/pcpm").read_text().splitlines()[0].removeprefix("#!")
    only_gnu_radios = {
        "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": "/nowhere"
    }  # in case the system has a copy
    cures = dict(
        re.findall(
            r"export (\w+)=(\S+)",
            stranger(tmp_path, prefix / "bin/pcpm", "doctor", status=1, **only_gnu_radios),
        )
    )
    assert set(cures) == {"PYTHONPATH", "GRC_BLOCKS_PATH"}
    stranger(tmp_path, prefix / "bin/pcpm", "doctor", **cures)
    examples = sorted((prefix / "share/gnuradio/examples/pcpm").glob("*.grc"))
    stranger(tmp_path, "grcc", "-o", tmp_path, *examples, **cures)
    assert len(list(tmp_path.glob("*.py"))) == len(examples) == 13
    assert "converged . #t" in stranger(tmp_path, python, "sc_cpm_link.py", **cures)


def test_a_cpp_program_finds_the_package(prefix, tmp_path):
    shutil.copytree(ROOT / "examples/cpp", tmp_path / "mine")
    stranger(
        tmp_path,
        "cmake",
        "-S",
        "mine",
        "-B",
        "built",
        "-G",
        "Ninja",
        f"-DCMAKE_PREFIX_PATH={prefix}",
    )
    stranger(tmp_path, "cmake", "--build", "built")
    printed = stranger(tmp_path, tmp_path / "built/first_link", GR_CONF_LOG_LOG_FILE="stderr")
    assert printed == "10 frames, no errors\n"


def test_uninstall_leaves_no_file(prefix, tmp_path):
    stranger(tmp_path, prefix / "bin/pcpm", "presets", "p-rc-1.0")  # leaves Python's caches
    stranger(
        tmp_path,
        "cmake",
        f"-DMANIFEST={prefix.parent / 'manifest'}",
        "-P",
        ROOT / "cmake/Uninstall.cmake",
    )
    assert [path for path in prefix.rglob("*") if not path.is_dir() or "pcpm" in path.name] == []
