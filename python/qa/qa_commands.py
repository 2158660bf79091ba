# SPDX-License-Identifier: GPL-3.0-or-later
import fcntl
import json
import os
import pty
import re
import shutil
import struct
import subprocess
import sys
import termios

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm import _faults as faults
from support import BUILD, PCPM, ROOT, command, command_json, importing_from, refusal, started

COMMANDS = [
    "demo",
    "doctor",
    "presets",
    "bench",
    "simulate",
    "capacity",
    "design",
    "search",
    "reproduce",
    "explore",
    "tx",
    "rx",
    "modem",
    "loopback",
    "tunnel",
    "demod",
]


def test_demo_returns_a_users_file(here):
    (here / "sent").write_bytes(content := np.random.default_rng(1).bytes(100_001))
    report = command_json("demo", "sent", "-o", "got")
    assert (here / "got").read_bytes() == content
    assert report["gap_db"] == pytest.approx(1.5, abs=0.05)
    assert report["decoded_ber"] == 0
    assert 0.06 < report["raw_ber"] < 0.09
    assert report["mutual_information"] == pytest.approx(0.74, abs=0.01)
    assert command_json("demo", "sent", "--preset", "sc-rc-1.5")["identical"]


def test_demo_admits_failure(here):
    (here / "sent").write_bytes(np.random.default_rng(1).bytes(5000))
    assert "came back wrong" in command("demo", "sent", "--ebn0", 1, "-o", "got", status=1).stderr
    assert not (here / "got").exists()
    (here / "sent").write_bytes(b"")
    assert "is empty" in refusal("demo", "sent")


def test_simulated_loopback():
    report = command_json("loopback", "--packets", 30, "--size", 2000, "--preset", "p-rec-1.0")
    assert (report["frames_sent"], report["frames_ok"]) == (30, 30)
    assert (
        json.loads(command("loopback", "--packets", 3, "--ebn0", 0, "--json", status=1).stdout)[
            "frames_lost"
        ]
        == 3
    )


def test_capacity_beside_shannon_and_psk(here):
    facts = command_json(
        "capacity", "p-rc-1.0", "--esn0", "3,20", "--plot", "c.png", "--exit", "e.svg"
    )
    low, high = facts["points"]
    assert (facts["d2"], low["joint"], facts["ebn0_limit_db"]["pragmatic"]) == pytest.approx(
        (1.328, 1.371, 1.61), abs=0.03
    )
    assert low["shannon_efficiency"] == pytest.approx(np.log2(1 + 10**0.3 * 0.8), abs=1e-3)
    assert (high["qpsk_efficiency"], high["psk8_efficiency"]) == pytest.approx(
        (1.81, 2.72), abs=5e-3
    )
    assert (here / "c.png").stat().st_size > 10_000 < (here / "e.svg").stat().st_size


def test_bench_runs_every_part_and_checks_the_peers():
    facts = command_json("bench", "--quick", "--isa", pcpm._core.simd_targets()[0])
    assert facts["instruction_set"] == pcpm._core.simd_target()
    peers = {row.get("peer") for row in facts["results"]}
    assert {
        "trellis.sccc_decoder_b",
        "trellis.siso_combined_f",
        "digital.cpmmod_bc",
        "analog.noise_source_c",
        "digital.gmsk_demod",
    } <= peers
    assert all(row["rate"] < 100 for row in facts["results"] if row["unit"] == "MB")
    assert "this machine has" in refusal("bench", "--isa", "MMX")


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_that_parses(name):
    from gnuradio.pcpm.cli.parser import build_parser

    example = re.search(r"example:\n  pcpm (.*)", command(name, "--help").stdout)[1]
    assert build_parser().parse_args(example.split()).command == name


def imported_by(*arguments):
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True
    ).stderr
    return {line.split("|")[-1].strip() for line in trace.splitlines()}


def test_help_and_import_stay_light():
    assert not {"numpy", "gnuradio.gr"} & imported_by(PCPM[1], "--help")
    loaded = imported_by("-c", "from gnuradio import pcpm; pcpm.Link.preset('p-rc-1.0')")
    assert "gnuradio.pcpm._core" in loaded
    assert not {"PyQt5", "gnuradio.uhd", "matplotlib", "distributed", "scipy"} & loaded


def test_doctor_on_a_sound_installation_and_with_blocks_off_the_path(tmp_path):
    sound = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc")}
    findings = {row["check"]: row for row in command_json("doctor", env=sound)}
    assert findings["Instruction set"]["detail"].startswith(pcpm._core.simd_target())
    lost = sound | {
        "GRC_BLOCKS_PATH": "",
        "HOME": str(tmp_path),
        "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": str(tmp_path),
    }
    assert "GRC blocks" in next(
        line
        for line in command("doctor", env=lost, status=1).stdout.splitlines()
        if line.startswith("fault")
    )


def test_doctor_sees_that_companion_cannot_open(tmp_path):
    (tmp_path / "gi.py").write_text(
        "def require_version(name, _): raise ValueError(f'Namespace {name} not available')"
    )
    without = importing_from(tmp_path)
    (line,) = re.findall("fault +Companion.*", command("doctor", env=without, status=1).stdout)
    assert "Namespace Gtk not available" in line
    assert "gir1.2-gtk-3.0" in line


def test_the_receivers_need_no_home(tmp_path):
    (tmp_path / "file").touch()  # not even root can make a folder in it
    homeless = {"HOME": str(tmp_path / "file/home"), "PYTHONPATH": os.pathsep.join(sys.path)}
    two_receivers = ("--channel", "lab", "--ebn0", 5, "--frames", 100, "--workers", 2)
    assert command_json("simulate", "p-rc-1.0", *two_receivers, env=homeless)[0]["fer"] == 0


def test_another_pythons_build_gives_one_clear_message(tmp_path):
    package = tmp_path / "python/gnuradio/pcpm"
    shutil.copytree(
        BUILD / "python/gnuradio/pcpm",
        package,
        ignore=shutil.ignore_patterns("*.so", "__pycache__"),
    )
    (package / "_core.cpython-27-x86_64-linux-gnu.so").touch()
    (tmp_path / "bin").mkdir()
    shutil.copy(PCPM[1], tmp_path / "bin")
    options = {
        "capture_output": True,
        "text": True,
        "env": os.environ | {"PYTHONPATH": str(tmp_path / "python")},
    }
    failed = subprocess.run([sys.executable, "-c", "from gnuradio import pcpm"], **options)
    assert failed.stderr.count("Traceback") == 1
    assert "built for another Python" in failed.stderr
    doctor = subprocess.run([sys.executable, tmp_path / "bin/pcpm", "doctor"], **options)
    assert (doctor.returncode, "built for another Python" in doctor.stdout) == (1, True)


def test_a_python_without_gnu_radio_and_a_foreign_pybind11():
    blind = subprocess.run(
        [sys.executable, "-S", PCPM[1], "doctor"],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": ""},
    )
    assert (blind.returncode, "does not see GNU Radio" in blind.stdout) == (1, True)
    fault = ImportError('generic_type: type "burst_tx" referenced unknown base type "gr::block"')
    assert "system's pybind11-dev" in faults.explain_import_failure(fault)


def test_run_names_what_is_missing_where_there_is_no_apt(tmp_path):
    shutil.copy(ROOT / "run", tmp_path)
    (tools := tmp_path / "tools").mkdir()
    for tool in ("dirname", "readlink", "mkdir"):
        (tools / tool).symlink_to(shutil.which(tool))
    result = subprocess.run(
        [shutil.which("bash"), tmp_path / "run", "demo"],
        capture_output=True,
        text=True,
        env={"PATH": str(tools)},
    )
    assert result.returncode == 2
    assert "these are missing: c++ cmake ninja gnuradio-config-info" in result.stderr


def test_reproduce_draws_every_figure(here, monkeypatch, campaign):
    def fewer(name, levels, frames, *more, **options):
        return pcpm.simulate(name, levels[[0, -1]], 2, *more, **options)

    from gnuradio.pcpm import plot
    from gnuradio.pcpm.gui import figures, reproduction

    if campaign(True, False):
        limit, draw = plot.capacity_limit_db, reproduction.draw_capacities
        monkeypatch.setattr(reproduction, "simulate", fewer)
        monkeypatch.setattr(reproduction, "COMPLEXITIES", reproduction.COMPLEXITIES[:2])
        for module in (plot, figures):
            monkeypatch.setattr(module, "capacity_limit_db", lambda link, _: limit(link, 4000))
        monkeypatch.setattr(reproduction, "draw_capacities", lambda folder, _: draw(folder, 4000))
    written = command("reproduce", "--quick", "-o", "figures").stdout.split()
    figures = [here / name for name in written if name.endswith(".png")]
    assert len(figures) >= 8
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in figures)


def test_help_groups_every_command_by_task():
    sections = command("--help").stdout.split("\n\n")
    listed = [re.findall(r"^  ([a-z]+)  ", section, re.M) for section in sections]
    assert len({name for names in listed for name in names}) == 17
    assert ["inspect", "demod"] in listed


def test_a_quiet_command_shows_its_progress_on_a_terminal():
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    arguments = "demod", "-", "--format", "s16", "--rate", "48k", "--baud", "9600"
    with started([*PCPM, *arguments], stdin=subprocess.PIPE, stderr=theirs) as process:
        os.close(theirs)
        process.stdin.write(bytes(96_000))
        process.stdin.flush()
        shown = b""
        while b"pcpm demod: at 1.0 s of the input" not in shown:
            shown += os.read(ours, 999)
        process.stdin.close()
        while b"was found" not in shown:
            shown += os.read(ours, 999)
    os.close(ours)
    assert re.search(rb"\r +\rpcpm: no signal", shown)


@pytest.mark.parametrize("rate", [(), ("--rate", "1M"), ("--rate", "282k")])
def test_loopback_takes_a_baud(rate):
    def bit_rate(*options):
        return command_json("loopback", "--packets", 2, "--ebn0", 12, *options)["bit_rate"]

    assert bit_rate("--baud", "47k", *rate) == pytest.approx(bit_rate("--rate", "188k"))


def test_a_baud_too_high_for_the_rate_names_the_cure():
    said = refusal("tx", __file__, "--baud", 1749000, "-o", "-")
    assert "raise --rate to at least 3498000" in said
