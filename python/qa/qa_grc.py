# SPDX-License-Identifier: GPL-3.0-or-later
import json
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import yaml
from commands import grcc
from gnuradio import gr, pcpm
from matrices import WIFI_SHIFTS, alist_of, lifted
from support import (
    BUILD,
    DEADLINE,
    ROOT,
    burst,
    command,
    command_json,
    skip_without_uhds_bridge,
    started,
)

FLOWGRAPHS = sorted([*ROOT.glob("examples/*.grc"), *ROOT.glob("apps/*.grc")])
#: Those in folders end by themselves. One needs another module.
FOREIGN = {
    path.stem: path
    for path in sorted(ROOT.glob("examples/*/*.grc"))
    if "satellites" not in path.stem or find_spec("satellites")
}
PRINTS = {
    "pragmatic_chain": r"converged \. #t",
    "sc_cpm_link": r"converged \. #t",
    "own_scheme_with_gr_fec": r"information \. 0\.8",
    "gmsk_receiver": r"00 01 00 00 00 00 01 01 00 01 00 01 00 00 00 00",  # "CP"
}
DEVICE = "type=soapy,driver=pcpmloop,noise=0.01,replay=air.cf32"


@pytest.fixture(scope="module")
def compiled(tmp_path_factory, companion_home):
    folder = tmp_path_factory.mktemp("grcc")
    result = grcc(companion_home, folder, *FLOWGRAPHS, *FOREIGN.values())
    assert result.returncode == 0, result.stdout + result.stderr
    return folder


def printed_by(compiled, name):
    arguments = [sys.executable, compiled / f"{name}.py"]
    return subprocess.run(
        arguments, capture_output=True, text=True, check=True, timeout=DEADLINE
    ).stdout


@pytest.mark.parametrize("name", PRINTS)
def test_example_without_a_window(compiled, name):
    printed = printed_by(compiled, name)
    assert re.search(PRINTS[name], printed)
    assert "converged . #f" not in printed


TELEMETRY = b"Telemetry, sent!"
TELEMETRY_BITS = "".join(f"{byte:08b}" for byte in TELEMETRY)


@pytest.mark.parametrize(
    ("waveform", "framing"),
    [("pcm-fm", None), ("artm-cpm", None), ("soqpsk-tg", "irig"), ("ccsds-gmsk", "ccsds")],
)
def test_a_standards_transmitter_gives_what_demod_reads(compiled, here, waveform, framing):
    name = waveform.replace("-", "_")
    printed_by(compiled, f"{name}_tx")
    arguments = "demod", f"{name}.cf32", "--waveform", waveform, "--sps", 4
    if framing:
        frames = command_json(*arguments, "--framing", framing)
        assert "".join(frame["bytes"] for frame in frames) == TELEMETRY.hex() * 512
    else:
        assert TELEMETRY_BITS * 510 in command(*arguments, "--randomizer", "irig").stdout


def test_the_telemetry_receivers_join_midway(compiled, here):
    printed_by(compiled, "stream_rx")
    assert TELEMETRY_BITS * 480 in "".join(map(str, (here / "bits.u8").read_bytes()))
    assert printed_by(compiled, "frames_rx").count(TELEMETRY.hex(" ")) >= 8 * 55


@pytest.mark.parametrize(
    "name",
    [name for name, path in FOREIGN.items() if "ax25" in path.parts and name != "sound_card"],
)
def test_cpm_rx_feeds_a_deframer(compiled, name):
    assert printed_by(compiled, name).count(b"Hello".hex(" ")) >= 20


@pytest.mark.parametrize("name", [path.stem for path in FLOWGRAPHS if path.stem not in PRINTS])
def test_example_with_a_window_or_a_radio(compiled, display, here, name):
    radio = name.startswith("usrp")
    if radio and not (BUILD / "soapy/libloopback_radio.so").exists():
        pytest.skip("SoapySDR's headers are not installed")
    if radio:
        skip_without_uhds_bridge()
    np.tile(burst(pcpm.Link.preset("p-rc-1.0"), b"hello"), 5 * (name == "usrp_rx")).tofile(
        "air.cf32"
    )
    environment = display | {
        "SOAPY_SDR_PLUGIN_PATH": str(BUILD / "soapy"),
        "XDG_CONFIG_HOME": str(here),
    }
    driver = [
        sys.executable,
        Path(__file__).with_name("drive_flowgraph.py"),
        compiled / f"{name}.py",
    ]
    result = subprocess.run(
        [*driver, *[f"device={DEVICE}", "freq=915e6"] * radio],
        capture_output=True,
        text=True,
        timeout=DEADLINE,
        env=environment,
    )
    assert result.returncode == 0, result.stderr
    assert "Traceback" not in result.stderr
    if name in ("usrp_tx", "usrp_loopback"):
        silent = subprocess.run(
            [sys.executable, driver[2], "--device", DEVICE],
            capture_output=True,
            text=True,
            timeout=DEADLINE,
            env=environment,
        )
        assert "Nothing is sent without --device and --freq" in silent.stderr


def test_the_canvas_is_tidy_and_no_example_warns(display, here, companion_home):
    driver = Path(__file__).with_name("drive_canvas.py")
    environment = display | {"HOME": str(companion_home), "GRC_BLOCKS_PATH": str(ROOT / "grc")}
    subprocess.run(
        [sys.executable, driver, here, *FLOWGRAPHS, *FOREIGN.values()],
        env=environment,
        check=True,
        timeout=DEADLINE,
    )
    seen = json.loads((here / "canvas.json").read_text())
    for name, canvas in seen.items():
        # GNU Radio 3.10.5 has no other throttle.
        warnings = [
            each for each in canvas["warnings"] if not re.search("'throttle.*deprecated", each)
        ]
        assert (warnings, canvas["crossed"], canvas["overlapping"]) == ([], [], []), name
        assert not any("..." in text for text in canvas["shown"]), name
    assert seen["pragmatic_live"]["shown"] == ["p-rc-1.0"]


@pytest.mark.skipif(not shutil.which("xdotool"), reason="xdotool is not installed")
@pytest.mark.skipif(BUILD != ROOT / "build", reason="./run uses its own build")
def test_companion_opens_and_its_run_button_starts_an_example(display, here, companion_home):
    shutil.copy(ROOT / "examples/pragmatic_live.grc", here)
    shutil.copytree(companion_home, here, dirs_exist_ok=True)
    environment = display | {"HOME": str(here), "NO_AT_BRIDGE": "1"}

    def xdotool(*arguments):
        return subprocess.run(
            ["xdotool", *arguments],
            env=environment,
            capture_output=True,
            text=True,
            check=True,
            timeout=DEADLINE,
        ).stdout

    def window(title):
        return xdotool("search", "--sync", "--onlyvisible", "--name", title).split()[0]

    with started([ROOT / "run", "grc", "pragmatic_live.grc"], env=environment):
        main = window("pragmatic_live.grc")
        xdotool(
            "mousemove",
            "--window",
            main,
            "600",
            "20",
            "windowfocus",
            "--sync",
            main,
            "key",
            "F6",
        )
        assert window("P-CPM with an Eb/N0 slider") != main
    assert "pcpm.Link.preset('p-rc-1.0', 4)" in (here / "pragmatic_live.py").read_text()


def edited(home, tmp_path, block, **parameters):
    document = yaml.safe_load((ROOT / "examples/sc_cpm_link.grc").read_text())
    next(entry for entry in document["blocks"] if entry["name"] == block)["parameters"].update(
        parameters
    )
    (tmp_path / "edited.grc").write_text(yaml.safe_dump(document))
    return grcc(home, tmp_path, tmp_path / "edited.grc")


CHOOSING = """
import runpy, sys
from PyQt5 import QtCore, QtWidgets
from gnuradio import pcpm

application = QtWidgets.QApplication([])
flowgraph = runpy.run_path(sys.argv[1] + ".py")[sys.argv[1]]()
flowgraph.start()
flowgraph.set_choice("best-2.0")
if sys.argv[1] == "pragmatic_live":
    flowgraph.wait()
    sys.exit()
wanted = pcpm.Link.preset("best-2.0")
assert abs(flowgraph.channel.noise_var() / wanted.noise_var(flowgraph.ebn0_db) - 1) < 1e-9
flowgraph.set_ebn0_db(12)


def look():
    rates = flowgraph.monitor.widget.curves["code_rate"].getData()[1]
    seen = rates is not None and abs(rates[-1] - wanted.code.rate) < 1e-3
    if seen and flowgraph.rx.counts()["packets"] > 9:
        application.quit()


timer = QtCore.QTimer(timeout=look)
timer.start(50)
application.exec_()
flowgraph.stop()
flowgraph.wait()
"""


@pytest.mark.parametrize("name", ["simulated_loopback", "pragmatic_live"])
def test_a_chooser_of_presets_changes_bursts_and_stops_a_stream(
    companion_home, display, here, name
):
    document = yaml.safe_load((ROOT / f"examples/{name}.grc").read_text())
    preset = document["blocks"][0]
    preset["parameters"]["preset"] = "choice"
    options = {"type": "string", "num_opts": "2", "value": "p-rc-1.0"}
    options |= {"option0": "p-rc-1.0", "option1": "best-2.0"}
    chooser = {"name": "choice", "id": "variable_qtgui_chooser", "parameters": options}
    document["blocks"].append(preset | chooser)
    (here / "edited.grc").write_text(yaml.safe_dump(document))
    assert grcc(companion_home, here, here / "edited.grc").returncode == 0
    result = subprocess.run(
        [sys.executable, "-c", CHOOSING, name],
        capture_output=True,
        text=True,
        env=display,
        timeout=DEADLINE,
    )
    assert result.returncode == 0, result.stderr
    assert ("cannot change to best-2.0" in result.stdout + result.stderr) == (
        name == "pragmatic_live"
    )


@pytest.mark.parametrize(
    ("mapping", "code", "own"),
    [
        ("'optimized'", {"kind": "Ldpc", "alist": "h.alist"}, "code.z == 27"),
        ("'gray'", {"kind": "ConvCode", "polynomials": "23,35", "k": "500"}, "code.states == 16"),
    ],
)
def test_the_variables_take_a_pulse_a_matrix_and_polynomials(
    companion_home, here, mapping, code, own
):
    (here / "h.alist").write_text(alist_of(lifted(WIFI_SHIFTS, 27)))
    (here / "pulse.txt").write_text("1 2 4 3 2 1")
    document = yaml.safe_load((ROOT / "examples/sc_cpm_link.grc").read_text())
    link, _, _, channel, *_ = document["blocks"]
    pulse = {"pulse": "custom", "samples": "pcpm.read_pulse('pulse.txt')", "mapping": mapping}
    for name, parameters in (("cpm", pulse), ("code", code)):
        variable = {"name": name, "id": f"variable_pcpm_{name}", "parameters": parameters}
        document["blocks"].append(link | variable)
    link |= {"id": "variable_pcpm_link", "parameters": {"cpm": "cpm", "code": "code"}}
    channel["parameters"]["snr_db"] = f"10 if {own} and cpm.pulse_samples[2] == 4 else -10"
    (here / "edited.grc").write_text(yaml.safe_dump(document))
    result = grcc(companion_home, here, here / "edited.grc")
    assert result.returncode == 0, result.stdout + result.stderr
    printed = printed_by(here, "sc_cpm_link")
    assert (printed.count("converged . #t"), printed.count("converged . #f")) == (20, 0)


def test_the_preset_variable_takes_a_design_file(companion_home, tmp_path):
    pcpm.save_link(pcpm.Link(pcpm.Cpm(1, "1/2", 1), pcpm.Sccc(4000, 0.5)), tmp_path / "mine.json")
    assert (
        edited(companion_home, tmp_path, "link", preset=str(tmp_path / "mine.json")).returncode == 0
    )
    result = subprocess.run(
        [sys.executable, tmp_path / "sc_cpm_link.py"],
        capture_output=True,
        text=True,
        check=True,
        timeout=DEADLINE,
    )
    assert "converged . #t" in result.stdout


@pytest.mark.parametrize(
    ("block", "parameters"),
    [("decoder", {"iterations": "0"}), ("encoder", {"link": "3"}), ("link", {"preset": "p-rc-9"})],
)
def test_grc_refuses_bad_parameters(companion_home, tmp_path, block, parameters):
    assert edited(companion_home, tmp_path, block, **parameters).returncode != 0


def test_grc_says_why_the_sccc_blocks_refuse_another_code(companion_home, tmp_path):
    document = yaml.safe_load((ROOT / "examples/pragmatic_chain.grc").read_text())
    preset = next(each for each in document["blocks"] if each["id"] == "variable_pcpm_preset")
    preset["parameters"]["preset"] = "best-1.0"
    (tmp_path / "edited.grc").write_text(yaml.safe_dump(document))
    result = grcc(companion_home, tmp_path, tmp_path / "edited.grc")
    assert result.returncode != 0
    assert "For others use Link Encoder" in result.stdout + result.stderr


def test_no_template_branches_on_a_parameters_text():
    """To Mako a parameter is its Python source, so "False" is true."""
    for path in ROOT.glob("grc/*.yml"):
        for template in yaml.safe_load(path.read_text())["templates"].values():
            assert not re.search(r"\$\{[^}]*\b(if|and|or|not)\b", str(template)), path.name


def test_every_block_has_a_documented_definition():
    definitions = {
        path.name.split(".")[0].removeprefix("pcpm_"): yaml.safe_load(path.read_text())
        for path in ROOT.glob("grc/*.yml")
    }
    blocks = {
        name
        for name in pcpm.__all__
        if isinstance(value := getattr(pcpm, name), type)
        and issubclass(value, gr.gr_python.basic_block)
    }
    assert len(blocks) == 23
    assert blocks | {"link_monitor", "channel_access"} <= set(definitions)
    assert definitions["preset"]["parameters"][0]["options"] == pcpm.Link.preset_names()
    assert definitions["cpm"]["parameters"][3]["options"] == [*pcpm._core.pulse_names(), "custom"]
    for definition in definitions.values():
        for port in definition.get("inputs", []) + definition.get("outputs", []):
            assert re.search(
                rf"\b{port.get('id') or port['label']}(, \w+)?:", definition["documentation"]
            ), definition["id"]
