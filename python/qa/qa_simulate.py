# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import json
import os
import signal
import subprocess

import numpy as np
import pytest
from gnuradio import pcpm
from scipy.special import erfc
from scipy.stats import binomtest
from support import (
    JOB,
    PCPM,
    command,
    command_json,
    most_errors,
    refusal,
    started,
    wait_for_frames,
)


@pytest.fixture(scope="module")
def uninterrupted():
    return command_json(*JOB)


def test_counts_depend_on_the_seed_and_not_on_the_workers():
    one, three, other = (
        pcpm.simulate("sc-rc-1.0", [2.2, 2.45], 230, 25, seed, workers=workers)
        for seed, workers in ((1, 1), (1, 3), (2, 2))
    )
    assert one == three != other
    assert one[0].frames < 230 == one[1].frames
    assert one[0].frame_errors >= 25


def test_the_derived_figures():
    bad, mixed, good = pcpm.simulate("p-rec-1.0", [1, 2.95, 4], 100)
    assert mixed.fer_interval == pytest.approx(
        tuple(binomtest(mixed.frame_errors, 100).proportion_ci())
    )
    assert mixed.ber_interval[0] < mixed.ber == mixed.bit_errors / 984000 < mixed.ber_interval[1]
    assert (bad.fer, bad.mean_iterations, good.fer) == (1, 10, 0)
    assert good.mean_iterations < 7
    assert good.information_rate == pytest.approx(0.752 * 1.336, abs=0.003)
    assert 0.5 < bad.information_rate < 0.8
    assert pcpm.simulate("p-rec-1.0", 3.3, 20, iterations=2)[0].fer == 1


def misses(points, true):
    return sum(not point.ber_interval[0] <= true <= point.ber_interval[1] for point in points)


def test_the_bers_interval_holds_the_textbooks_value_and_is_no_wider_than_it_must_be():
    true = erfc(10 ** (5 / 20)) / 2
    points = [pcpm.simulate(pcpm.Cpm(1, "1/2", 1), 5, 10, seed=i, workers=1)[0] for i in range(60)]
    assert misses(points, true) <= most_errors(60, 0.05)
    deviation = np.sqrt(true / 200_000)
    assert np.mean([np.ptp(point.ber_interval) for point in points]) < 6 * deviation


@pytest.mark.parametrize("frames", [3, 100, 1000, 10_000])
@pytest.mark.parametrize("fer", [0.01, 0.3, 1.0])
def test_the_bers_interval_holds_for_errors_in_bunches_of_any_size(frames, fer):
    rng, points = np.random.default_rng(1), []
    for _ in range(300):
        wrong = rng.geometric(1 / 80, rng.binomial(frames, fer))
        counts = frames, wrong.size, int(wrong.sum()), 0, 0.0, float(wrong @ wrong)
        points.append(pcpm.Point(3.0, 10_000, 1.0, *counts))
    assert misses(points, fer * 80 / 10_000) <= most_errors(300, 0.05)


@pytest.mark.parametrize("channel", ["ideal", "urban"])
def test_an_uncoded_link_is_refused_a_channel(here, channel):
    arguments = "soqpsk-tg", "--m 2 --h 1/4 --L 2 --code none"
    for scheme, cause in zip(arguments, ("--known-channel", "need a code"), strict=True):
        assert cause in refusal("simulate", *scheme.split(), "--channel", channel, "-o", "a.json")
    assert not list(here.iterdir())


def test_a_wide_design_is_simulated_with_enough_samples(here):
    link = pcpm.Link(pcpm.Cpm(2, "4/3", 1, mapping="gray", sps=32), pcpm.ConvCode(500, 0.5))
    pcpm.save_link(link, "wide.json")
    default, coarse = (
        command_json("simulate", "wide.json", "--ebn0", 3.2, "--frames", 50, *more)[0]
        for more in ([], ["--sps", 4])
    )
    assert default["frame_errors"] <= most_errors(50, 0.01) < coarse["frame_errors"]


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes_to_the_same_counts(here, uninterrupted, blow):
    with started(
        [*PCPM, *JOB, "--workers", "1", "-o", "run.json"],
        stderr=subprocess.PIPE,
    ) as process:
        wait_for_frames(process, here / "run.json")
        process.send_signal(blow)
        assert b"Traceback" not in process.communicate()[1]
    assert 0 < sum(point.frames for point in pcpm.load_results("run.json")) < 1800
    assert "another seed (5, not 6)" in refusal(*JOB[:-1], 6, "-o", "run.json")
    assert command_json(*JOB, "-o", "run.json") == uninterrupted


def test_a_schemes_parameters_csv_and_a_plot(here):
    scheme = (
        "--m",
        1,
        "--h",
        "1/2",
        "--L",
        3,
        "--pulse",
        "gaussian",
        "--bt",
        0.3,
        "--code-rate",
        "1/2",
        "--k",
        500,
    )
    table = command(
        "simulate",
        *scheme,
        "--ebn0",
        "-1:5:3",
        "--frames",
        60,
        "-o",
        "out.csv",
        "--plot",
        "out.png",
    ).stdout
    rows = list(csv.DictReader((here / "out.csv").read_text().splitlines()))
    assert [(row["ebn0_db"], row["frames"]) for row in rows] == [
        ("-1.0", "60"),
        ("2.0", "60"),
        ("5.0", "60"),
    ]
    assert (rows[0]["fer"], rows[2]["fer"]) == ("1.0", "0.0")
    assert len(table.splitlines()) == 4
    assert (here / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = os.openpty()
    subprocess.run(
        [*PCPM, *JOB[:4], "--frames", "50"],
        stderr=theirs,
        stdout=subprocess.DEVNULL,
        check=True,
        env=os.environ | {"TQDM_NCOLS": "80"},
    )
    os.set_blocking(ours, False)
    assert b"\r" in os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("nothing",), "must be a design file or one of"),
        (("p-rc-1.0", "--ebn0", "3:1:1"), "START:STOP:STEP"),
        (("p-rc-1.0", "--frames", 0), "--frames"),
        (("p-rc-1.0", "--m", 2), "--m does not go with"),
        (("--m", 2, "--h", "1/4", "--L", 2), "--code-rate"),
        (("p-rc-1.0", "--plot", "curve.doc"), "cannot draw"),
        (("p-rc-1.0", "-o", "no/where.json"), "no folder"),
        (("p-rc-1.0", "--doppler-rate", 1e-7), "needs impaired"),
    ],
)
def test_bad_arguments_are_refused(here, arguments, message):
    assert message in refusal("simulate", *arguments)


def test_another_file_is_never_overwritten(here):
    (here / "notes.json").write_text('{"mine": 1}')
    assert "notes.json" in refusal(*JOB, "-o", "notes.json")
    assert (here / "notes.json").read_text() == '{"mine": 1}'


def test_impaired_spells_a_channel_and_a_run_stored_with_it_resumes(here):
    job = "simulate", "p-rc-1.0", "--ebn0", 2.6, "--frames", 6, "-o"
    rows = command_json(*job, "a.json", "--impaired", "--doppler-rate", 1e-7)
    assert rows == command_json(*job, "b.json", "--channel", "impaired,drift=1e-7")
    stored = json.loads((here / "a.json").read_text())
    del stored["parameters"]["channel"], stored["points"][0]
    stored["parameters"] |= {"impaired": True, "doppler_rate": 1e-7}
    (here / "a.json").write_text(json.dumps(stored))
    assert "another channel" in refusal(*job, "a.json", "--impaired")
    assert rows == command_json(*job, "a.json", "--impaired", "--doppler-rate", 1e-7)


def test_several_links_in_one_run(here):
    pcpm.save_link(pcpm.Link(pcpm.Cpm(1, "1/2", 1), pcpm.Sccc(200, 0.5), "=1+1"), "mine.json")
    arguments = "simulate", "p-rc-1.0", "mine.json", "pcm-fm", "--ebn0", "1,2", "--frames", 20
    rows = command_json(*arguments, "--k", 300, "-o", "all.csv", "--plot", "all.svg")
    assert [(row["link"], row["k"]) for row in rows[::2]] == [
        ("p-rc-1.0 k=300", 300),
        ("=1+1 k=300", 300),
        ("pcm-fm", 300),
    ]
    alone = pcpm.simulate("p-rc-1.0", [1, 2], 20, k=300)
    assert pcpm.load_results("all.csv.1.json") == alone
    assert alone[0].efficiency == pytest.approx(1, abs=0.01)
    assert "\n'=1+1 k=300," in (here / "all.csv").read_text()
    assert all(name in (here / "all.svg").read_text() for name in ("pcm-fm BER", "in white noise"))
    assert "something else" in refusal(*arguments, "-o", "all.csv.1.json")


@pytest.mark.parametrize("name", ["sc-rc-1.0", "flex-1.0", "best-1.0"])
def test_a_preset_with_another_word_size(name):
    (point,) = pcpm.simulate(name, 4.5, 20, k=2048)
    assert point.k == pytest.approx(2048, rel=0.04)
    assert point.efficiency == pytest.approx(pcpm.design.efficiency(pcpm.Link.preset(name)), 0.01)
    assert point.frame_errors == 0
