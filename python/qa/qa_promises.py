# SPDX-License-Identifier: GPL-3.0-or-later
"""What was released keeps working: names, waveforms and stored files."""

import ast
import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import surface
from gnuradio import pcpm
from support import DATA, command, command_json

MESSAGE = b"Stored by gr-pcpm 1.0, and readable ever after.\n"


def test_the_public_surface_and_the_waveforms_are_the_pinned_ones():
    pinned, now = set((DATA / "surface.txt").read_text().splitlines()), surface.lines()
    assert not pinned - now, "a released name or waveform has changed"
    assert not now - pinned, "this is public for good once released; if that is meant, pin it"


def test_all_that_is_public_is_documented():
    bare = [
        path
        for path, value in surface.members()
        if (callable(value) or isinstance(value, property))
        and not path.endswith("__init__")
        and not (value.__doc__ or "")
        .split("->")[-1]
        .partition("\n" if "->" in (value.__doc__ or "") else " ")[2]
        .strip()
    ]
    assert bare == []


def test_the_stubs_match_the_compiled_module():
    stubs = ast.parse(Path(pcpm.__file__).with_name("_core.pyi").read_text()).body
    declared = {
        node.name: node for node in stubs if isinstance(node, ast.ClassDef | ast.FunctionDef)
    }
    assert set(declared) == {name for name, value in vars(pcpm._core).items() if callable(value)}
    for name, node in declared.items():
        compiled = getattr(pcpm._core, name)
        if hasattr(compiled, "__members__"):
            assert {part.target.id for part in node.body} == set(compiled.__members__)
            continue
        if isinstance(node, ast.ClassDef):
            assert {part.name for part in node.body} - {"__init__"} == {
                key for key in vars(compiled) if not key.startswith("_")
            }
        for function, value in (
            [(part, getattr(compiled, part.name)) for part in node.body]
            if isinstance(node, ast.ClassDef)
            else [(node, compiled)]
        ):
            if not isinstance(value, property):
                assert [argument.arg for argument in function.args.args] == [
                    text.split("=")[0] for text in surface.parameters(value)
                ], name


@pytest.mark.parametrize(
    "name",
    [
        "link-v1-sccc.json",
        "link-v1-conv.json",
        "link-v1-ldpc.json",
        "link-v2-ldpc.json",
        "link-v2-artm.json",
        "link-v3-flex.json",
    ],
)
def test_stored_design_files(name):
    assert pcpm.simulate(DATA / name, 12, 5)[0].frame_errors == 0


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("link-v4-matrix.json", ("018df359f735b79c", 0.515)),
        ("link-v4-conv.json", ("4b2a3395a7b21966", 1.287)),
    ],
)
def test_a_stored_code_and_pulse_of_the_users_own_keep_their_waveform(name, digest):
    link = pcpm.Link.preset(DATA / name)
    phase = np.angle(link.transmit(np.arange(link.k) ** 2 % 7 < 3))
    word = link.code.encode(np.arange(link.k) ** 2 % 7 < 3)
    assert (hashlib.sha256(word).hexdigest()[:16], round(float(phase[101]), 3)) == digest


@pytest.mark.parametrize("name", ["burst-v1.sigmf-meta", "burst-v1.ci8"])
def test_stored_recordings(here, name):
    command(
        "rx",
        DATA / name,
        "-o",
        "got",
        *(("--preset", "sc-rc-1.0", "--sps", 3) if name.endswith("ci8") else ()),
    )
    assert (here / "got").read_bytes() == MESSAGE


def test_a_stored_recording_of_version_2(here):
    command("rx", DATA / "burst-v2.ci8", "--preset", "best-2.5", "--sps", 2, "-o", "got")
    assert (here / "got").read_bytes() == MESSAGE


@pytest.mark.parametrize("name", ["flex-1.0", "flex-2.0"])
def test_a_stored_recording_of_version_3(name):
    packets = list(
        pcpm.receive_packets(pcpm.read_recording(DATA / "burst-v3.ci8"), pcpm.Link.preset(name, 2))
    )
    assert [(packet.sequence, packet.data) for packet in packets] == [
        (i, MESSAGE[:20]) for i in range(4)
    ]


def test_a_stored_simulation_opens_and_resumes(here):
    shutil.copy(DATA / "simulation-v1.json", "run.json")
    assert [point.frames for point in pcpm.load_results("run.json")] == [50, 20]
    rows = command_json(
        "simulate", DATA / "link-v1-sccc.json", "--ebn0", "2,5", "--frames", 50, "-o", "run.json"
    )
    assert [row["frames"] for row in rows] == [50, 50]


@pytest.mark.parametrize("name", ["search-v1.json", "search-v2.json"])
def test_a_stored_search(here, name):
    stored = json.loads((DATA / name).read_text())["parameters"]
    wanted = 0.5 if "fraction" in stored else 1
    chosen = command_json("design", "--efficiency", wanted, "--k", 1000, "--schemes", DATA / name)
    assert chosen["efficiency"] == pytest.approx(wanted, abs=0.002)
    assert chosen.get("fraction") == stored.get("fraction")
    shutil.copy(DATA / name, "found.json")
    limits = [f"--{key.replace('_', '-')}={stored[key]}" for key in stored if key != "pulses"]
    limits += ["--pulse", ",".join(stored["pulses"]), "--efficiency", 0.5]
    assert command_json("search", *limits, "-o", "found.json")


@pytest.mark.parametrize(
    ("arguments", "keys"),
    [
        (
            ("simulate", DATA / "link-v1-sccc.json", "--ebn0", 3, "--frames", 1),
            "ebn0_db k efficiency frames frame_errors bit_errors iterations information_sum "
            "fer fer_low fer_high ber ber_low ber_high mean_iterations information_rate",
        ),
        (
            ("rx", DATA / "burst-v1.sigmf-meta"),
            "complete frames_ok frames_lost lost foreign_packets packets bytes bad_payloads "
            "bad_headers unsupported snr_db frequency_offset iterations",
        ),
        (
            ("tx", DATA / "search-v1.json", "-o", "a.cf32"),
            "bytes frames_sent samples sample_rate sps",
        ),
        (
            ("loopback", "--packets", 1),
            "frames_sent frames_ok frames_lost foreign_packets snr_db frequency_offset bit_rate",
        ),
        (
            ("presets", "p-rc-1.0"),
            "name m h L pulse mapping code k rate efficiency rated_ebn0_db edges_per_bit",
        ),
        (("design", "--efficiency", 1), "link efficiency ebn0_db candidates"),
        (
            ("capacity", "p-rc-1.0", "--esn0", 3),
            "bandwidth d2 sequences d2_single_bit code_rate ebn0_limit_db points",
        ),
        (
            ("demo", DATA / "search-v1.json"),
            "file bytes efficiency ebn0_db limit_db gap_db frames raw_ber mutual_information "
            "mean_iterations mbit_per_s decoded_ber identical",
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
def test_json_keys(here, arguments, keys):
    printed = command_json(*arguments)
    assert set(printed[0] if isinstance(printed, list) else printed) >= set(keys.split())
