# SPDX-License-Identifier: GPL-3.0-or-later
"""Other programs' recordings, sample for sample, from files and from pipes."""

import json
import os
import struct
import threading
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pmt
import pytest
import soundfile
from gnuradio import blocks, gr, pcpm
from support import DEADLINE, command, finish, source_of

pytestmark = pytest.mark.usefixtures("here")
SAMPLES = (0.5 * np.exp(0.05j * np.arange(50_000))).astype(np.complex64)
FRAMES = SAMPLES.view(np.float32).reshape(-1, 2)
SHORTS = np.round(FRAMES * 32768).astype("<i2").tobytes()


def read(name, piped=False, **options):
    if piped:
        os.mkfifo("pipe")
        content = Path(name).read_bytes()
        threading.Thread(
            target=Path(name := "pipe").write_bytes, args=[content], daemon=True
        ).start()
    recording = pcpm.read_recording(name, **options)
    samples = np.concatenate(list(recording))
    spans = (31_000, 1 << 62), (20_001, 30_002), (30_000, 30_005), (3, 9), (25_000, 25_001)
    for first, end in () if piped else spans:  # every format gives any part again
        again = np.concatenate([samples[:0], *recording.pieces.read(first, end)])
        np.testing.assert_array_equal(again, samples[first:end])
    return recording, samples


def wav_header(data_size, riff_size):
    return struct.pack(
        "<4sI8sIHHIIHH4sI",
        b"RIFF",
        riff_size,
        b"WAVEfmt ",
        16,
        1,
        2,
        8000,
        32000,
        4,
        16,
        b"data",
        data_size,
    )


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(
    ("container", "subtype", "endian", "error"),
    [
        ("WAV", "PCM_U8", "FILE", 0.02),
        ("WAV", "PCM_24", "FILE", 1e-6),
        ("WAV", "PCM_24", "BIG", 1e-6),
        ("WAVEX", "FLOAT", "FILE", 0),
        ("RF64", "PCM_16", "FILE", 1e-4),
        ("W64", "PCM_32", "FILE", 1e-6),
        ("FLAC", "PCM_24", "FILE", 1e-6),
        ("OGG", "VORBIS", "FILE", 0.1),
    ],
)
def test_what_libsndfile_writes(container, subtype, endian, error, piped):
    soundfile.write("a.bin", FRAMES, 48000, subtype, endian, container)
    if piped and container in ("FLAC", "OGG"):
        os.truncate("a.bin", 4000)  # so that it fits in the pipe
        with pytest.raises(ValueError, match="flac -dc"):
            read("a.bin", piped)
        return
    recording, samples = read("a.bin", piped)
    assert (recording.sample_rate, recording.audio, recording.live) == (48000, False, piped)
    np.testing.assert_allclose(samples, SAMPLES, rtol=0, atol=error)


@pytest.mark.parametrize("subtype", ["PCM_16", "ULAW"])
def test_mono_is_audio(subtype):
    soundfile.write("a.wav", SAMPLES.real, 8000, subtype)
    recording, samples = read("a.wav")
    assert recording.audio
    np.testing.assert_allclose(samples, SAMPLES.real, atol=0.02)


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(
    ("data_size", "riff_size", "tail"),
    [
        (0, 0, b""),
        (0, 36, b"\1\2"),
        (1002, 1038, b""),
        (2**32 - 1, 2**32 - 1, b"\1"),
        (len(SHORTS), len(SHORTS) + 52, b"note\x08\0\0\0no sound"),
        (len(SHORTS), len(SHORTS) + 36, b"LIST\x08\0\0\0no sound"),
    ],
)
def test_wav_lengths_that_lie_and_notes_at_the_end(data_size, riff_size, tail, piped):
    Path("a.wav").write_bytes(wav_header(data_size, riff_size) + SHORTS + tail)
    np.testing.assert_allclose(read("a.wav", piped)[1], SAMPLES, atol=1e-4)


def test_a_truncated_flac_gives_what_it_holds():
    soundfile.write("a.flac", FRAMES, 48000)
    Path("a.flac").write_bytes((content := Path("a.flac").read_bytes())[: len(content) // 2])
    samples = read("a.flac")[1]
    assert samples.size > 0.3 * SAMPLES.size
    np.testing.assert_allclose(samples, SAMPLES[: samples.size], atol=1e-4)


def test_a_wav_pipe_gives_its_samples_before_it_ends():
    reader, writer = os.pipe()
    os.write(writer, wav_header(0, 0) + SHORTS[:4000])
    pieces, count = iter(pcpm.read_recording(f"/dev/fd/{reader}")), 0
    for _ in range(10 * DEADLINE):
        if (count := count + next(pieces).size) == 1000:
            break
    assert (count, next(pieces).size) == (1000, 0)
    os.close(writer)
    assert not sum(piece.size for piece in pieces)


def test_memory_stays_flat():
    with open("a.wav", "wb") as file:
        file.write(wav_header(0, 0))
        file.truncate(44 + (200 << 20))
    tracemalloc.start()
    count = sum(piece.size for piece in pcpm.read_recording("a.wav"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (count, peak < 10 << 20) == (50 << 20, True)


def write_sigmf(captures=(), **fields):
    fields = {"core:datatype": "ci16_le"} | {f"core:{key}": value for key, value in fields.items()}
    Path("a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))


def test_sigmf_with_a_header_in_each_capture_and_trailing_bytes():
    starts = [0, 7, 30_001, len(SAMPLES)]
    Path("b.dat").write_bytes(
        b"".join(b"x" * (3 + i) + SHORTS[4 * starts[i] : 4 * starts[i + 1]] for i in range(3))
        + b"the end."
    )
    captures = [
        {"core:sample_start": starts[i], "core:header_bytes": 3 + i, "core:frequency": 433e6}
        for i in range(3)
    ]
    write_sigmf(
        captures, dataset="b.dat", trailing_bytes=8, extensions=[{"name": "x", "optional": True}]
    )
    recording, samples = read("a.sigmf-meta")
    assert recording.frequency == 433e6
    np.testing.assert_allclose(samples, SAMPLES, atol=1e-4)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"extensions": [{"name": "packed", "version": "1.0.0", "optional": False}]}, "'packed'"),
        ({"dataset": "../b.dat"}, "bare name"),
        ({"dataset": "/dev/zero"}, "bare name"),
        ({"dataset": "c:\\b.dat"}, "bare name"),
    ],
)
def test_sigmf_that_must_be_refused(fields, message):
    Path("a.sigmf-data").write_bytes(SHORTS)
    write_sigmf(**fields)
    with pytest.raises(ValueError, match=message):
        read("a.sigmf-meta")


@pytest.mark.parametrize(("detached", "piped"), [(False, False), (False, True), (True, False)])
def test_gnu_radios_file_meta_sink(detached, piped):
    extra = pmt.to_pmt({"rx_freq": 915e6})
    sink = blocks.file_meta_sink(
        8, "a.dat", 250e3, 1, blocks.GR_FILE_FLOAT, True, 12_500, extra, detached
    )
    flowgraph = gr.top_block()
    flowgraph.connect(source_of(SAMPLES), sink)
    finish(flowgraph)
    sink.close()
    recording, samples = read("a.dat", piped)
    assert (recording.sample_rate, recording.frequency) == (250e3, 915e6)
    assert np.array_equal(samples, SAMPLES)


@pytest.mark.parametrize(("bits", "dtype"), [(16, "<i2"), (24, "<i4")])
def test_sdrangel(bits, dtype):
    header = struct.pack("<IQQII", 96000, 145_800_000, 1_700_000_000_000, bits, 0)
    body = np.round(FRAMES * 2 ** (bits - 1)).astype(dtype).tobytes()
    Path("a.sdriq").write_bytes(header + struct.pack("<I", zlib.crc32(header)) + body)
    recording, samples = read("a.sdriq")
    assert (recording.sample_rate, recording.frequency) == (96000, 145.8e6)
    np.testing.assert_allclose(samples, SAMPLES, atol=1e-4)
    Path("a.sdriq").write_bytes(header + bytes(4) + body)
    with pytest.raises(ValueError, match="checksum"):
        read("a.sdriq")


@pytest.mark.parametrize(
    ("name", "dtype", "rate", "frequency"),
    [
        ("gqrx_20240131_120000_433920000_1800000_fc.raw", "<f4", 1.8e6, 433.92e6),
        ("g001_868.3M_1024k.cu8", "u1", 1.024e6, 868.3e6),
        ("g002_915MHz_2Msps.cs16", "<i2", 2e6, 915e6),
        ("RTL-20240131_120000-433_920MHz-1MSps-1MHz.complex16s", "i1", 1e6, 433.92e6),
        ("RTL-SDR-20240131_120000-433_92MHz-2_4MSps-2_4MHz.complex16s", "i1", 2.4e6, 433.92e6),
        ("HackRF-20240131_120000-2_4GHz-250KSps-1_75MHz.complex16s", "i1", 250e3, 2.4e9),
        ("868_3MHz-2_048MSps.complex16s", "i1", 2.048e6, 868.3e6),
        ("2024-01-31_433MHz-2MSps.cs16", "<i2", 2e6, 433e6),
        ("31-01-2024_12-30-45_915MHz_1Msps.cs16", "<i2", 1e6, 915e6),
        ("take-2_433MHz_250k.cs16", "<i2", 250e3, 433e6),
        ("take_4sps.complex32s", "<i2", None, None),
        ("a.complex32u", "<u2", None, None),
        ("a.complex16u", "u1", None, None),
        ("a.ci32", "<i4", None, None),
    ],
)
def test_what_names_tell(name, dtype, rate, frequency):
    dtype = np.dtype(dtype)
    half = 1 if dtype.kind == "f" else 2 ** (8 * dtype.itemsize - 1)
    (FRAMES.astype(float) * half + half * (dtype.kind == "u")).astype(dtype).tofile(name)
    recording, samples = read(name)
    assert (recording.sample_rate, recording.frequency) == pytest.approx((rate, frequency))
    assert bool(recording.inferred) == bool(rate)
    np.testing.assert_allclose(samples, SAMPLES, atol=0.012)


def test_the_command_says_what_it_inferred_and_a_header_wins():
    command("tx", __file__, "-o", "g001_433.92M_250k.cu8", "--rate", "250k", "--baud", "50k")
    said = command("rx", "g001_433.92M_250k.cu8", "--baud", "50k").stderr
    assert "250000 samples a second, a centre of 433.92 MHz" in said
    soundfile.write(name := "baseband_145800000Hz_12-00-00_31-01-2024_250k.wav", FRAMES, 48000)
    recording = read(name)[0]
    assert (recording.sample_rate, recording.frequency) == (48000, 145.8e6)


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sinks_pairs_of_shorts_a_truer_rate_and_a_given_format(detached):
    tag = gr.python_to_tag((20_000, pmt.intern("rx_rate"), pmt.from_double(999_999.99), pmt.PMT_F))
    shorts = blocks.vector_source_s(np.frombuffer(SHORTS, "<i2"), False, 2, [tag])
    sink = blocks.file_meta_sink(
        4, "a.dat", 1e6, 1, blocks.GR_FILE_SHORT, False, 10**6, pmt.make_dict(), detached
    )
    (flowgraph := gr.top_block()).connect(shorts, sink)
    flowgraph.run()
    sink.close()
    recording, samples = read("a.dat")
    assert (recording.audio, recording.sample_rate) == (False, 1e6)
    np.testing.assert_allclose(samples, SAMPLES, atol=1e-4)
    recording, samples = read("a.dat", format="s16")
    assert (recording.audio, recording.sample_rate) == (True, 1e6)
    np.testing.assert_allclose(samples, FRAMES.ravel(), atol=1e-4)


@pytest.mark.parametrize("ending", ["gz", "xz", "zip"])
def test_the_sigmf_librarys_compressed_archives(ending):
    sigmf = pytest.importorskip("sigmf")
    SAMPLES.tofile("a.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 8000}
    sigmf.SigMFFile(data_file="a.sigmf-data", global_info=fields).archive(f"b.sigmf.{ending}")
    Path("other").write_bytes(content := Path(f"b.sigmf.{ending}").read_bytes())
    before = set(Path().iterdir())
    for recording, samples in read(f"b.sigmf.{ending}"), read("other", format="sigmf"):
        assert recording.sample_rate == 8000
        np.testing.assert_array_equal(samples, SAMPLES)
    assert set(Path().iterdir()) == before
    with pytest.raises(ValueError, match="it is compressed"):
        read("other")
    for damaged in content[:-900], content[:2000] + bytes(50) + content[2050:]:
        Path("other").write_bytes(damaged)
        with pytest.raises(ValueError, match="archive"):
            read("other", format="sigmf")


@pytest.mark.parametrize("first", [0, 7000])
def test_sigmf_headers_in_a_recording_with_an_offset(first):
    Path("a.sigmf-data").write_bytes(b"head" + SHORTS[:4000] + b"er" + SHORTS[4000:])
    captures = [
        {"core:sample_start": first, "core:header_bytes": 4},
        {"core:sample_start": first + 1000, "core:header_bytes": 2},
    ]
    fields = {"core:datatype": "ci16_le", "core:offset": 7000}
    Path("a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    np.testing.assert_allclose(read("a.sigmf-meta")[1], SAMPLES, atol=1e-4)


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("closed", [False, True])
def test_a_wav_with_many_data_chunks_as_a_kiwisdr_writes(piped, closed):
    body = b"".join(
        struct.pack("<4sI10x4sI", b"kiwi", 10, b"data", len(part)) + part
        for part in (SHORTS[first : first + 2048] for first in range(0, len(SHORTS), 2048))
    )
    Path("a.wav").write_bytes(wav_header(0, 28 + len(body) if closed else 92)[:-8] + body)
    np.testing.assert_allclose(read("a.wav", piped)[1], SAMPLES, atol=1e-4)


@pytest.mark.parametrize(
    ("dtype", "level"), [("u1", 5), ("u1", 40), ("i1", 5), ("<i2", 90), ("<i2", 9000)]
)
def test_integers_are_not_taken_for_floats(dtype, level):
    noise = np.random.default_rng(1).normal(128 * (dtype == "u1"), level, 40_000)
    noise.astype(dtype).tofile("a.cf32")
    with pytest.raises(ValueError, match="--format"):
        read("a.cf32")
    for scale in 1e-30, 1, 1e30:
        (noise * scale).astype(np.float32).tofile("a.cf32")
        assert read("a.cf32")[1].size == 20_000
