# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm tx and pcpm rx through files and pipes."""

import io
import json
import resource
import signal
import struct
import tracemalloc
import wave
from pathlib import Path

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm.transfer import file_packets
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import wavfile
from support import burst, command, command_json, noisy, radio_channel, refusal

CONTENT = np.random.default_rng(1).bytes(5000)
pytestmark = pytest.mark.usefixtures("sent")


@pytest.fixture
def sent(here):
    (here / "sent").write_bytes(CONTENT)


@pytest.fixture(scope="module")
def bursts():
    return [
        burst(pcpm.Link.preset("p-rc-1.0"), packet, i)
        for i, packet in enumerate(file_packets.split(CONTENT, 9840))
    ]


def received(*arguments):
    report = command_json("rx", *arguments, "-o", "got")
    assert (report["complete"], report["frames_lost"]) == (True, 0)
    return Path("got").read_bytes()


@pytest.mark.parametrize(
    "name", ["a.cf32", "a.ci16", "a.ci8", "a.cu8", "a.wav", "a.ci32", "a.flac", "a.rf64", "a.w64"]
)
def test_each_format_carries_a_file(name):
    command("tx", "sent", "--preset", "sc-rc-1.0", "--sps", 3, "--rate", "600k", "-o", name)
    assert received(name, "--preset", "sc-rc-1.0", "--sps", 3) == CONTENT


@pytest.mark.parametrize("rate", [(), ("--sps", 40)])
def test_a_wide_design_gets_enough_samples_a_symbol(rate):
    pcpm.save_link(pcpm.Link(pcpm.Cpm(3, "7/8", 1), pcpm.Sccc(1200, 0.5)), "wide.json")
    sps = command_json("tx", "sent", "--preset", "wide.json", "-o", "a.cf32", *rate)["sps"]
    power = np.abs(np.fft.fft(samples := np.fromfile("a.cf32", np.complex64))) ** 2
    # Its outer tones lie 49/16 symbol rates from the centre, and no alias may move them.
    frequency = np.abs(np.fft.fftfreq(samples.size, 1 / sps))
    assert np.average(frequency, weights=power) == pytest.approx(28 / 16, rel=0.1)
    assert power[frequency > 0.45 * sps].sum() < 0.01 * power.sum()
    assert received("a.cf32", "--preset", "wide.json", *rate) == CONTENT


def test_a_rate_beyond_flacs_is_refused():
    assert "--rate" in refusal("tx", "sent", "-o", "a.flac")


def test_sigmf_tells_rate_link_and_bursts():
    sigmf = pytest.importorskip("sigmf")
    command(
        "tx",
        "sent",
        "--preset",
        "best-1.5",
        "--rate",
        "250k",
        "--baud",
        "40k",
        "-o",
        "a.sigmf-meta",
    )
    recording = sigmf.sigmffile.fromfile("a.sigmf-meta")
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 250e3
    assert sum(note["core:sample_count"] for note in recording.get_annotations()) == len(recording)
    assert len(recording.get_annotations()) == 5
    assert received("a.sigmf-data") == CONTENT
    recording.archive("b.sigmf")
    assert received("b.sigmf") == CONTENT


def test_another_programs_sigmf(bursts):
    (12000 * np.concatenate(bursts).view(np.float32)).astype(">i2").tofile("a.sigmf-data")
    Path("a.sigmf-meta").write_text(
        json.dumps({"global": {"core:datatype": "ci16_be", "core:sample_rate": 48000}}), "utf-8-sig"
    )
    assert received("a.sigmf-meta", "--baud", 12000) == CONTENT


@pytest.mark.parametrize("kind", ["uint8", "int16", "int24", "int32", "float32", "float64"])
def test_wav_of_any_sample_type(bursts, kind):
    frames = 0.5 * np.concatenate(bursts).view(np.float32).reshape(-1, 2).astype(float)
    if kind == "int24":
        with wave.open("a.wav", "wb") as out:
            out.setparams((2, 3, 48000, 0, "NONE", ""))
            out.writeframes(
                (frames * 2**31).astype("<i4").view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()
            )
    else:
        scaled = {
            "uint8": frames * 128 + 128,
            "int16": frames * 2**15,
            "int32": frames * 2**31,
        }.get(kind, frames)
        wavfile.write("a.wav", 48000, scaled.astype(kind))
    assert received("a.wav", "--baud", 12000) == CONTENT
    Path("a.wav").write_bytes(Path("a.wav").read_bytes()[:-3])
    assert received("a.wav", "--baud", 12000) == CONTENT


def test_a_mono_wav_is_refused_with_the_reason():
    wavfile.write("a.wav", 48000, np.zeros(100, np.int16))
    assert "is mono" in refusal("rx", "a.wav")


@pytest.mark.parametrize("sps", [2.5, 4.3, 20.83])
def test_a_fractional_sample_rate_near_the_threshold(sps):
    command("tx", "sent", "--sps", sps, "-o", "a.cf32")
    clean = np.fromfile("a.cf32", np.complex64)
    noisy(radio_channel(clean, round(sps), 7.7, 2e-5, 0.03), sps / 1.25 / 10**0.34).tofile("a.cf32")
    assert received("a.cf32", "--sps", sps) == CONTENT


@pytest.mark.parametrize("content", [b"", b"x", CONTENT], ids=len)
def test_pipes_and_a_rate_that_the_receiver_is_not_told(content):
    samples = command(
        "tx", "-", "-o", "-", "--format", "ci16", "--code-rate", 0.9, input=content, text=False
    ).stdout
    assert (
        command("rx", "-", "--format", "ci16", "-o", "-", input=samples, text=False).stdout
        == content
    )


@pytest.mark.parametrize(
    ("kept", "lost", "named"),
    [
        ([0, 2, 3, 4], [[1, 1]], ": 1;"),
        ([0, 1, 2], [[3, 4]], ": 3-4;"),
        ([2], [[0, 1], [3, 4]], ": 0-1, 3-4;"),
    ],
)
def test_lost_packets_are_named_and_no_file_is_passed_off(bursts, kept, lost, named):
    np.concatenate([bursts[i] for i in kept]).tofile("a.cf32")
    result = command("rx", "a.cf32", "-o", "got", "--json", status=1)
    report = json.loads(result.stdout)
    assert (report["frames_ok"], report["frames_lost"], report["lost"]) == (
        len(kept),
        5 - len(kept),
        lost,
    )
    assert named in result.stderr
    assert not Path("got").exists()
    assert Path("got.partial").read_bytes()[2414:3621] == CONTENT[2414:3621]


@pytest.mark.parametrize("stem", ["a" * 250, "\u00e9" * 124], ids=["ascii", "two bytes each"])
def test_names_of_the_greatest_length(bursts, stem):
    command("tx", "sent", "-o", f"{stem}.cf32")
    command("rx", f"{stem}.cf32", "-o", f"{stem}.file")
    assert Path(f"{stem}.file").read_bytes() == CONTENT
    bursts[0].tofile("a.cf32")
    command("rx", "a.cf32", "-o", f"{stem}.part", status=1)
    assert next(Path().glob("*.partial")).read_bytes()[:1000] == CONTENT[:1000]


def test_repeats_fill_the_gaps_and_other_files_stay_out(bursts):
    other = burst(pcpm.Link.preset("p-rc-1.0"), next(file_packets.split(CONTENT[::-1], 9840)))
    np.concatenate([*bursts[2:], other, *bursts[:4]]).tofile("a.cf32")
    assert received("a.cf32", "--threads", 2) == CONTENT


def test_advice_when_nothing_is_found(bursts):
    for content, arguments, advice in (
        (b"", (), "is empty"),
        (np.concatenate(bursts).tobytes(), ("--sps", 5), "--sps or --baud"),
        (bursts[0].tobytes()[:50001], (), "none decoded"),
        (burst(pcpm.Link.preset("p-rc-1.0"), b"hello").tobytes(), (), "pcpm tx did not send"),
    ):
        Path("a.cf32").write_bytes(content)
        assert advice in command("rx", "a.cf32", "-o", "got", *arguments, status=1).stderr
    assert not list(Path().glob("got*"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("tx", "sent"), "either -o RECORDING, or --device and --freq"),
        (("tx", "sent", "--device", "type=soapy,driver=pcpmloop"), "needs --freq"),
        (("tx", "sent", "--freq", "433M"), "needs --device"),
        (("tx", "sent", "--device", "", "--freq", "433M"), "--device is empty"),
        (("tx", "absent", "-o", "a.cf32"), "absent: No such file"),
        (("tx", "sent", "-o", "a.bin"), "give --format"),
        (("tx", "sent", "-o", "a.cf32", "--sps", 1.5), "1.5 samples per symbol"),
        (("tx", "sent", "-o", "a.cf32", "--code-rate", 0.99), "rate is 0.99"),
        (("tx", "sent", "-o", "sent", "--format", "cf32"), "overwrite"),
        (("rx", "sent", "-o", "sent", "--format", "cf32"), "overwrite"),
        (("rx", "sent", "--format", "cf32", "--baud", 9600), "--baud needs --rate"),
        (("rx", "sent", "--format", "wav"), "not a WAV file"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    assert message in refusal(*arguments)
    assert not Path("a.cf32").exists()
    assert Path("sent").read_bytes() == CONTENT


in_one_folder = settings(
    suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200
)


def opens_or_is_refused(name):
    try:
        pieces = list(recording := pcpm.read_recording(name))
    except (ValueError, OSError):
        return
    dtype = np.float32 if recording.audio else np.complex64
    assert all(piece.dtype == dtype and piece.ndim == 1 for piece in pieces)


@in_one_folder
@given(st.dictionaries(st.integers(0, 43), st.integers(0, 255), max_size=4), st.integers(0, 120))
def test_any_damage_to_a_wav_file(changes, length):
    wavfile.write("a.wav", 8000, np.ones((16, 2), np.int16))
    content = bytearray(Path("a.wav").read_bytes())
    for at, value in changes.items():
        content[at] = value
    Path("a.wav").write_bytes(content[:length])
    opens_or_is_refused("a.wav")


anything = (
    st.none()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.lists(st.integers(), max_size=1)
    | st.sampled_from(["cf32_le", "cu8", "ri16_le", 1])
)


@in_one_folder
@given(
    st.dictionaries(
        st.sampled_from(
            ["core:datatype", "core:sample_rate", "core:num_channels", "pcpm:sps", "pcpm:version"]
        ),
        anything,
    ),
    anything,
)
def test_any_sigmf_metadata(fields, header_bytes):
    Path("a.sigmf-data").write_bytes(bytes(64))
    Path("a.sigmf-meta").write_text(
        json.dumps(
            {
                "global": {"core:datatype": "ci8"} | fields,
                "captures": [{"core:header_bytes": header_bytes}],
            }
        )
    )
    opens_or_is_refused("a.sigmf-meta")


@in_one_folder
@given(st.binary(max_size=1500), st.sampled_from([64, 2048, 9840]), st.randoms(), st.data())
def test_packets_in_any_order_with_any_damage_never_make_a_wrong_file(content, k, random, data):
    packets = list(file_packets.split(content, k))
    random.shuffle(packets)
    sound, damaged = file_packets.Assembler(), file_packets.Assembler()
    bad = bytearray(packets[0])
    bad[data.draw(st.integers(0, len(bad) - 1))] ^= data.draw(st.integers(1, 255))
    for packet in [bytes(bad), *packets[1:]]:
        damaged.add(packet)
    for packet in packets:
        sound.add(packet)
    assert sound.best.whole
    for file in filter(None, (sound.best, damaged.best)):
        file.write(out := io.BytesIO())
        assert not file.whole or out.getvalue() == content
        missing = sum(last - first + 1 for first, last in file.lost())
        assert missing == file.identity.packets - file.received


@pytest.mark.parametrize("strays", [1, 40])
def test_stray_packets_of_other_files_do_not_cost_the_whole_one(bursts, strays):
    others = [
        burst("p-rc-1.0", next(file_packets.split(bytes([i]) * 9000, 9840))) for i in range(strays)
    ]
    np.concatenate([*others, *bursts[:2], *others, *bursts[2:]]).tofile("a.cf32")
    assert received("a.cf32") == CONTENT


@pytest.mark.parametrize(("size", "piece"), [(4 << 40, 1200), (2**64 - 1, 1200), (1 << 31, 1)])
def test_a_header_that_claims_too_much_sets_no_room_aside(size, piece):
    packet = struct.pack(">BIQHI", 0xF1, 0, size, piece, (1 << 31) - 1) + bytes(piece)
    burst("p-rc-1.0", packet).tofile("a.cf32")
    assert "4 GiB" in command("rx", "a.cf32", "-o", "got", status=1).stderr
    assert not list(Path().glob("*got*"))


@pytest.mark.parametrize("target", ["a.sigmf-data", "a.sigmf-meta", "./link"])
def test_no_part_of_the_input_is_overwritten(target):
    pytest.importorskip("sigmf")
    command("tx", "sent", "-o", "a.sigmf-meta")
    Path("link").symlink_to("a.sigmf-data")
    assert "overwrite" in refusal("rx", "a.sigmf-meta", "-o", target)
    assert "overwrite" in refusal("tx", target, "-o", "a.sigmf-meta")
    assert received("a.sigmf-meta") == CONTENT


def test_files_are_not_held_in_memory():
    with open("large", "wb") as file:
        file.truncate(30 << 20)
    tracemalloc.start()
    assembler = file_packets.Assembler()
    with open("large", "rb") as file:
        for packet in file_packets.Outgoing(file, 65536):
            assembler.add(packet)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert assembler.best.whole
    assert peak < 5 << 20


def test_a_failed_write_leaves_no_file(bursts):
    np.concatenate(bursts).tofile("a.cf32")

    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    assert "b.cf32: File too large" in refusal("tx", "sent", "-o", "b.cf32", preexec_fn=small_disk)
    assert "No space left" in refusal("rx", "a.cf32", "-o", "/dev/full")
    assert sorted(path.name for path in Path().iterdir()) == ["a.cf32", "sent"]
