# SPDX-License-Identifier: GPL-3.0-or-later
"""No command spoils a file, leaves data out in silence, or passes one thing off as another."""

import io
import json
import os
import pty
import re
import resource
import signal
import subprocess
import tarfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile
from gnuradio import pcpm
from gnuradio.pcpm import _files
from gnuradio.pcpm._sync_word import sync_bits
from senders import hdlc
from support import DEADLINE, PCPM, ROOT, command, command_json, noisy, refusal

CONTENT, EARLIER = np.random.default_rng(2).bytes(3000), b"\xc0\0an earlier result\xc0"
HDLC = "--sps", 8, "--framing", "hdlc"


@pytest.fixture(autouse=True)
def sent(here):
    Path("sent").write_bytes(CONTENT)
    command("tx", "sent", "-o", "a.cf32")


def contents():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@contextmanager
def small_disk(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    before = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, before)


def bursts_of(*messages, repeat=1):
    samples = b""
    for message in messages:
        Path("message").write_bytes(message)
        command("tx", "message", "-o", "message.cf32", "--repeat", repeat)
        samples += Path("message.cf32").read_bytes()
    return samples


def record_frames(name, *frames):
    signal = pcpm.Cpm(1, "1/2", 1, "rec", "natural", 8).modulate(hdlc(frames, False))
    noisy(np.pad(signal, 4000), 0.01).tofile(name)


@pytest.mark.parametrize(
    "arguments",
    [("rx", "a.cf32", "-o"), ("tx", "sent", "--format", "ci8", "-o"), ("demo", "sent", "-o")],
    ids=lambda given: given[0],
)
def test_an_output_keeps_its_mode_owner_and_links(arguments):
    Path("real").write_bytes(EARLIER)
    os.chmod("real", 0o640)
    owner = (1, 2) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown("real", *owner)
    os.link("real", "backup")
    os.symlink("real", "link")
    command(*arguments, "link")
    found = os.stat("real")
    assert (found.st_mode & 0o7777, found.st_uid, found.st_gid) == (0o640, *owner)
    assert os.readlink("link") == "real"
    assert Path("real").read_bytes() != Path("backup").read_bytes() == EARLIER


@pytest.mark.parametrize("name", ["b.cf32", "b.wav", "b.flac", "b.rf64", "b.sigmf-meta"])
def test_a_failed_write_through_a_link_names_its_cause_and_changes_nothing(name):
    arguments = "--rate", "48k", "-o", name
    os.symlink("real", name)
    command("tx", "sent", *arguments)
    before = contents()
    for size in 5000, max(map(len, (Path(each).read_bytes() for each in Path().glob("b.*")))) - 1:
        with small_disk(size):
            assert "File too large" in refusal("tx", "sent", *arguments)
        assert contents() == before


@pytest.mark.parametrize("name", ["cf32", "wav", "flac"])
def test_a_full_device_is_named_and_a_fifo_gets_the_whole_recording(name):
    arguments = "tx", "sent", "--rate", "48k", "--format", name, "-o"
    assert "/dev/full: No space" in refusal(*arguments, "/dev/full")
    os.mkfifo("fifo")
    with ThreadPoolExecutor() as pool:
        read = pool.submit(Path("fifo").read_bytes)
        command(*arguments, "fifo")
    command(*arguments, "file")
    assert read.result() == Path("file").read_bytes()
    assert Path("fifo").is_fifo()


def test_what_the_shell_opened_for_appending_keeps_its_start():
    Path("log").write_bytes(EARLIER)
    with open("log", "ab") as log:
        command("rx", "a.cf32", "-o", f"/dev/fd/{log.fileno()}")
    assert Path("log").read_bytes() == EARLIER + CONTENT
    result = command("rx", "a.cf32", "-o", "/dev/stdout", "--json", text=False)
    assert (result.stdout, json.loads(result.stderr)["complete"]) == (CONTENT, True)


@pytest.mark.parametrize(
    "arguments",
    [
        ("demo", "sent", "-o", "hard"),
        ("demo", "sent", "--preset", "mine.json", "-o", "soft.json"),
        ("tx", "sent", "--preset", "mine.json", "--format", "cf32", "-o", "./mine.json"),
        ("rx", "a.cf32", "--preset", "soft.json", "-o", "mine.json"),
        ("rx", "a.cf32", "b.sigmf-meta", "-o", "b.sigmf-data"),
        ("demod", "b.sigmf-data", *HDLC, "--kiss", "b.sigmf-meta"),
        ("inspect", "b.sigmf-meta", "--plot", "data.png"),
        ("simulate", "mine.json", "--plot", "design.png"),
        ("capacity", "p-rc-1.0", "--plot", "new.png", "--exit", "./new.png"),
        ("design", "--efficiency", 1, "--schemes", "mine.json", "-o", "soft.json"),
    ],
    ids=lambda given: given[0],
)
def test_no_input_or_other_output_is_overwritten(arguments):
    pcpm.save_link(pcpm.Link.preset("p-rc-1.0"), "mine.json")
    command("tx", "sent", "-o", "b.sigmf-meta")
    os.link("sent", "hard")
    os.link("mine.json", "design.png")
    os.symlink("mine.json", "soft.json")
    os.symlink("b.sigmf-data", "data.png")
    before = contents()
    assert "would overwrite" in refusal(*arguments)
    assert contents() == before


def test_standard_output_is_not_added_to_the_input():
    before = contents()
    with open("a.cf32", "rb") as read, open("a.cf32", "ab") as added:
        arguments = [*PCPM, "rx", "-", "-o", "-"]
        assert subprocess.run(arguments, stdin=read, stdout=added, timeout=DEADLINE).returncode == 2
    assert contents() == before


def test_a_write_protected_file_stays(monkeypatch):
    os.chmod("sent", 0o444)
    monkeypatch.setattr(os, "access", lambda path, _: os.stat(path).st_mode & 0o200)  # not as root
    assert "write-protected" in refusal("rx", "a.cf32", "-o", "sent")


def test_pieces_spoil_no_earlier_ones_and_are_as_private_as_the_file():
    Path("got").write_bytes(EARLIER)
    os.chmod("got", 0o600)
    Path("got.partial").write_bytes(EARLIER)
    os.truncate("a.cf32", os.path.getsize("a.cf32") // 16 * 8)
    assert "got.2.partial" in command("rx", "a.cf32", "-o", "got", status=1).stderr
    assert Path("got").read_bytes() == Path("got.partial").read_bytes() == EARLIER
    assert Path("got.2.partial").read_bytes()[:1000] == CONTENT[:1000]
    assert os.stat("got.2.partial").st_mode & 0o777 == 0o600


def test_a_kiss_file_is_replaced_only_by_a_whole_recordings_frames(monkeypatch):
    Path("log").write_bytes(EARLIER)
    record_frames("b.cf32", frame := b"a frame of today")
    framed = b"\xc0\0" + frame + b"\xc0"
    noisy(np.zeros(20_000), 1).tofile("noise.cf32")
    command("demod", "noise.cf32", *HDLC, "--kiss", "log", status=1)
    assert Path("log").read_bytes() == EARLIER
    command("demod", "-", *HDLC, "--kiss", "log", input=Path("b.cf32").read_bytes(), text=False)
    assert Path("log").read_bytes() == EARLIER + framed
    with monkeypatch.context() as patch:
        patch.setattr("gnuradio.pcpm.cli.demod_output.FrameWriter._lines", lambda *_: int("x"))
        refusal("demod", "b.cf32", *HDLC, "--kiss", "log")
    assert Path("log").read_bytes() == EARLIER + 2 * framed
    command("demod", "b.cf32", *HDLC, "--kiss", "log")
    assert Path("log").read_bytes() == framed


def test_every_message_comes_out_and_no_repeat():
    messages = [b"ping\n", CONTENT, b"ping\n", b"ping\n", *(b"%d\n" % i for i in range(20))]
    Path("b.cf32").write_bytes(bursts_of(*messages, repeat=2))
    result = command("rx", "b.cf32", "-o", "/dev/stdout", text=False)
    assert result.stdout == b"".join(messages)
    assert b"left out" not in result.stderr


def test_further_files_take_free_names():
    Path("b.cf32").write_bytes(bursts_of(b"one", b"two", b"one", repeat=2))
    Path("got.2.txt").write_bytes(EARLIER)
    assert command_json("rx", "b.cf32", "-o", "got.txt")["files"] == 3
    held = [Path(f"got{number}.txt").read_bytes() for number in ("", ".2", ".3", ".4")]
    assert held == [b"one", EARLIER, b"two", b"one"]


def test_an_archive_of_several_recordings_names_them():
    with tarfile.open("all.sigmf", "w") as archive:
        for name in "first", "second":
            command("tx", "sent", "-o", f"{name}.sigmf-meta")
            for ending in ".sigmf-meta", ".sigmf-data":
                archive.add(name + ending)
    assert "2 recordings (first, second)" in refusal("rx", "all.sigmf")


@pytest.mark.parametrize(("name", "dtype", "scale"), [("s16", "<i2", 32768), ("f32", "<f4", 1)])
def test_bare_audio_with_a_channel_is_stereo(name, dtype, scale):
    frames = np.random.default_rng(1).integers(-99, 99, (500, 2)) / 128
    (frames * scale).astype(dtype).tofile("audio")
    for channel, own in ("left", frames[:, 0]), ("right", frames[:, 1]), ("both", frames.mean(1)):
        assert np.array_equal(np.concatenate([*pcpm.read_recording("audio", name, channel)]), own)


@pytest.mark.parametrize(
    "arguments",
    [
        ("simulate", "p-rc-1.0", "-o", "run.MAT"),
        ("simulate", "p-rc-1.0", "-o", "run.json.gz"),
        ("design", "--efficiency", 1, "-o", "mine.yaml"),
        ("search", "-o", "found.csv"),
        ("tx", "sent", "--format", "ci16", "-o", "b.wav"),
        ("tx", "sent", "--format", "cf32", "-o", "b.sigmf-meta"),
    ],
    ids=lambda given: given[-1],
)
def test_no_file_is_written_under_another_formats_ending(arguments):
    assert arguments[-1] in refusal(*arguments)
    assert not Path(arguments[-1]).exists()


@pytest.mark.parametrize("name", ["B.CI16", "B.Wav", "B.RF64", "B.SIGMF-META", "B.SigMF-Data"])
def test_endings_in_any_case(name):
    command("tx", "sent", "-o", name)
    command("rx", name, "-o", "got")
    assert Path("got").read_bytes() == CONTENT
    if name.endswith("RF64"):
        assert soundfile.info(name).format == "RF64"
    if "sigmf" in name.lower():
        pair = list(Path().glob("B.*"))
        assert len(pair) == 2
        with tarfile.open("C.SIGMF", "w") as archive:
            for path in pair:
                archive.add(path)
                archive.addfile(tarfile.TarInfo(f"._{path}"), io.BytesIO())
        for other in *pair, "B", "C.SIGMF":
            assert pcpm.read_recording(other).sps == 4


def test_a_short_binary_sync_word_is_not_read_as_hex():
    for length in 2, 6, 15:
        with pytest.raises(ValueError, match=f"has {length} bits"):
            sync_bits("0b" + "1" * length)
    as_hex = [0, 0, 0, 0, 1, 0, 1, 1, *[0, 0, 0, 1] * 16]
    assert sync_bits("0x0b" + "1" * 16) == sync_bits(b"\x0b" + b"\x11" * 8) == as_hex


def test_names_reach_no_terminal_as_codes():
    pcpm.save_link(pcpm.Link.preset("p-rc-1.0"), "mine.json")
    name = "x\x1b[2J\x9b\u202e\ny"
    Path("mine.json").write_text(json.dumps(_files.read_json("mine.json") | {"name": name}))
    Path("quiet.cf32").write_bytes(bytes(8000))
    Path(f"{name}.cf32").write_bytes(Path("a.cf32").read_bytes()[:-1])
    for status, *arguments in (
        (0, "presets", "mine.json"),
        (0, "demo", "sent", "--preset", "mine.json", "--ebn0", 9),
        (1, "rx", "quiet.cf32", "--preset", "mine.json"),
        (0, "inspect", f"{name}.cf32"),
        (2, "rx", f"{name}.wav"),
        (2, "rx", "a", "b", name),
    ):
        result = command(*arguments, status=status)
        assert r"x\x1b[2J\x9b\u202e" in (said := result.stdout + result.stderr)
        assert not set(said) & set("\x1b\x9b\u202e")


@pytest.mark.parametrize("name", ["$5_a_b or $6", "_mine", r"a\$b $\alpha$"])
def test_names_stay_text_in_plots_and_a_failed_plot_spoils_none(name):
    import matplotlib
    from gnuradio.pcpm.gui import figures

    def draw():
        line = figures.Line(name, [1, 2], [1, 2])
        figures.limits_by_complexity("plot.SVG", [line], name)

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        draw()
        before = contents()
        assert before[Path("plot.SVG")].decode().count(f"{name}</text>") == 2
        with small_disk(999), pytest.raises(OSError, match="too large"):
            draw()
    assert contents() == before


@pytest.mark.parametrize("name", ["fifo.json", "fifo.csv"])
def test_a_fifo_gets_one_simulation_and_nothing_beside_it(name):
    os.mkfifo(name)
    before = contents()
    with ThreadPoolExecutor() as pool:
        read = pool.submit(Path(name).read_text)
        command("simulate", "p-rc-1.0", "--ebn0", 4, "--frames", 101, "-o", name)
    assert read.result().count("fer_low") == 1
    assert "101" in read.result()
    assert contents() == before


def test_received_data_reach_no_terminal_as_codes():
    Path("b.cf32").write_bytes(bursts_of("caf\u00e9\x1b[2J".encode() + b"\x9b\n"))
    ours, theirs = pty.openpty()
    with open(ours, "rb", buffering=0) as screen, open(theirs):
        command("rx", "b.cf32", "-o", os.ttyname(theirs))
        assert screen.readline() == "caf\u00e9\\x1b[2J\\x9b\r\n".encode()


def test_the_sigmf_extensions_page_has_every_key():
    command("tx", "sent", "-o", "b.sigmf-meta")
    page = (ROOT / "docs/pcpm.sigmf-ext.md").read_text()
    written = re.findall(r'"(pcpm:\w+)"', Path("b.sigmf-meta").read_text())
    assert sorted(written) == sorted(re.findall(r"^\| `(pcpm:\w+)`", page, re.M))


def test_a_radios_level_without_a_radio_is_refused_and_too_few_samples_are_named():
    Path("sent").write_bytes(CONTENT)
    assert "needs --device" in refusal("tx", "sent", "-o", "a.cf32", "--amplitude", 0.1)
    assert "needs --device" in refusal("loopback", "--tx-gain", 10)
    scheme = "--m", 2, "--h", 1, "--L", 1, "--code", "none", "--ebn0", 6, "--frames", 1
    assert "aliases" in command("simulate", *scheme, "--sps", 2).stderr
    assert "aliases" not in command("simulate", *scheme).stderr
