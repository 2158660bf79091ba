# SPDX-License-Identifier: GPL-3.0-or-later
"""The package as people use it from Python: values, arrays, wrong arguments, plots, a notebook."""

import copy
import inspect
import pickle
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm import _core, design, plot
from gnuradio.pcpm._arguments import _stubs
from matplotlib.figure import Figure
from matrices import WIFI_SHIFTS, lifted
from scipy.special import erfc
from support import ROOT, random_bits

LINK, MSK = pcpm.Link.preset("p-rc-1.0"), pcpm.Cpm(1, "1/2", 1)


def some_links():
    links = [pcpm.Link.preset(name) for name in ("p-rc-1.0", "sc-rec-1.5", "best-2.5", "flex-2.0")]
    return [
        *links,
        pcpm.Link.preset("p-rc-1.0", 5),
        pcpm.Link(links[0].cpm, links[0].code, burst_version=2),
        pcpm.Link(pcpm.Cpm.preset("artm-cpm"), pcpm.Ar4ja(1024, "2/3")),
        pcpm.Link(pcpm.Cpm(1, "1/2", 2, [1, 2.1]), pcpm.Ldpc.from_matrix(lifted(WIFI_SHIFTS, 27))),
        pcpm.Link(pcpm.Cpm(1, "1/2", 2, [1, 2.2]), pcpm.Ldpc.from_matrix(lifted(WIFI_SHIFTS, 27))),
        pcpm.Link(links[1].cpm, pcpm.ConvCode(99, 0.7, "13,15", "13")),
        pcpm.Link(links[1].cpm, pcpm.ConvCode(99, 0.7, "13,17", "13")),
    ]


def test_links_and_their_parts_are_values():
    links = some_links()
    for link, twin in zip(links, some_links(), strict=True):
        for thing, same in ((link, twin), (link.cpm, twin.cpm), (link.code, twin.code)):
            for other in (same, pickle.loads(pickle.dumps(thing)), copy.deepcopy(thing)):
                assert (other, hash(other), repr(other)) == (thing, hash(thing), repr(thing))
            assert thing != "text"
        bits, again = random_bits(link.k), pickle.loads(pickle.dumps(link))
        assert np.array_equal(again.transmit(bits), link.transmit(bits))
        assert again.name == link.name
    assert len(set(links + some_links())) == len(links)


def test_a_link_crosses_to_another_process():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).receive_soft.__self__.k)"
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(LINK), capture_output=True
    )
    assert done.stdout == b"9840\n"
    decoded = LINK.receive_soft(LINK.transmit(random_bits(LINK.k)), 0.5)
    assert np.array_equal(pickle.loads(pickle.dumps(decoded)).llr, decoded.llr)


def test_arrays_of_snr():
    levels = np.array([[0, 2], [4, 6.5]])
    curve = design.capacity(MSK, levels, 5000)
    assert list(curve) == [design.capacity(MSK, level, 5000) for level in levels.flat]
    assert curve.joint_efficiency[1, 0] == curve[2].joint_efficiency
    assert pickle.loads(pickle.dumps(curve))[3] == curve[3]
    exits = design.demodulator_exit(MSK, [0, 3], [0, 0.5, 1], 5000)
    assert np.array_equal(exits[1], design.demodulator_exit(MSK, 3, [0, 0.5, 1], 5000))
    limits = design.ebn0_limit(MSK, [0.3, 0.5], symbols=200_000)
    assert limits[1] == pytest.approx(0.19, abs=0.08)  # BPSK's at rate 1/2
    assert LINK.noise_var(levels)[1, 1] == LINK.noise_var(6.5)
    np.testing.assert_allclose(design.ber_bound(MSK, levels), erfc(10 ** (levels / 20)) / 2, 1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pcpm.Cpm(2.5, "1/4", 2), "m is 2.5; it must be a whole number"),
        (lambda: pcpm.Cpm(2, "1/4"), "Cpm: missing a required argument: 'L'"),
        (lambda: pcpm.Cpm(2, "1/4", 2, puls="rc"), "'puls'; it takes m, h, L, pulse"),
        (lambda: pcpm.Sccc(2**40, 0.5), "k is 1099511627776, which is out of range"),
        (lambda: pcpm.Link(LINK.code, LINK.cpm), "cpm is Sccc.*; it must be a Cpm"),
        (lambda: pcpm.Ldpc(32, 3, [[1, 2]]), "columns is .*; it must be a list"),
        (lambda: pcpm.add_noise([1j], 1, -1), "seed is -1, which is out of range"),
        (lambda: pcpm.burst_rx("p-rc-1.0"), "link is 'p-rc-1.0'; it must be a Link"),
        (lambda: pcpm.Cpm.preset("pcm-fm", sps=None), "sps is None"),
        (lambda: LINK.receive([1j], "low"), "noise_var is 'low'; it must be a number or None"),
        (lambda: design.bandwidth(LINK), "cpm is Link.*; it must be a Cpm"),
        (lambda: design.capacity(MSK, "3 dB"), "esn0_db is '3 dB'"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("wrong", [..., None, "x", 2.5, 2**70, [[]]], ids=repr)
def test_no_compiled_function_lists_its_signatures(wrong):
    refused = 0
    for name in pcpm.__all__:
        if (stub := _stubs().get(name)) and name not in ("Code", "Decoded"):
            with pytest.raises(ValueError) as caught:
                getattr(_core, name)(*[wrong] * len(inspect.signature(stub).parameters))
            assert "supported" not in str(caught.value)
            refused += 1
    assert refused > 30


@pytest.mark.parametrize("wrong", [None, "p-rc-1.0", pcpm.Sccc(64, 0.5)], ids=range(3))
def test_no_design_function_takes_something_else_for_a_modulation(wrong):
    functions = [each for each in vars(design).values() if inspect.isfunction(each)]
    taking = [each for each in functions if "cpm" in inspect.signature(each).parameters]
    assert len(taking) > 10
    for function in taking:
        with pytest.raises(ValueError, match=r"^cpm is .*; it must be a Cpm"):
            function(wrong)


def test_no_method_takes_none_for_its_object():
    for method in (pcpm.Cpm.modulate, pcpm.Link.noise_var, pcpm.Sccc.encode):
        with pytest.raises(ValueError, match="self is None"):
            method(None, [0, 1])


@pytest.fixture
def ax():
    return Figure().add_subplot()


def curve(ax, label):
    (line,) = (line for line in ax.lines if label in line.get_label())
    return np.array(line.get_data())


def test_the_spectrum_and_the_phase_tree(ax):
    assert plot.spectrum(MSK, ax, mask=[(0, 0), (1, 0), (3, -40)], label="MSK") is ax
    frequency, level = curve(ax, "MSK")
    exact = 16 / np.pi**2 * (np.cos(2 * np.pi * frequency) / (1 - 16 * frequency**2)) ** 2
    np.testing.assert_allclose(10 ** (level / 10), exact, atol=1e-5)
    plot.phase_tree("p-rc-1.0", ax)
    assert np.nanmax(curve(ax, "p-rc-1.0")[1]) == pytest.approx(3 * 3 / 8)


def test_capacities_share_an_axis(ax):
    plot.capacity(MSK, ax, symbols=20_000, label="MSK")
    plot.capacity(design.capacity(LINK.cpm, [0, 6], 50_000), ax, label="2RC")
    assert curve(ax, "MSK, joint")[1].max() == pytest.approx(1 / 1.181, rel=0.02)
    assert curve(ax, "2RC, pragmatic")[1] == pytest.approx([0.689, 1.374], abs=0.02)
    assert curve(ax, "Shannon").size and ax.get_ylim()[1] < 2


def test_the_exit_chart_has_an_open_tunnel_at_the_rated_point(ax):
    plot.exit_chart("sc-rc-1.0", ax=ax)
    demodulator, decoder = curve(ax, "demodulator"), curve(ax, "decoder")
    assert (demodulator[1] > np.interp(demodulator[0], *decoder))[:-1].all()


def test_error_rates_with_their_limits(ax):
    points = pcpm.simulate(MSK, [2, 6, 14], 20)
    plot.error_rates(points, ax, link=MSK)
    drawn, _, (bars,) = ax.containers[0]
    assert drawn.get_ydata().tolist() == [point.ber for point in points[:2]]
    assert bars.get_segments()[1][:, 1] == pytest.approx(points[1].ber_interval)
    level, bound = next(line for line in ax.lines if len(line.get_xdata()) > 9).get_data()
    np.testing.assert_allclose(bound, erfc(10 ** (level / 20)) / 2, 1e-6)
    assert not any("capacity" in line.get_label() for line in ax.lines)
    plot.error_rates(pcpm.simulate(LINK, 2, 3), ax, link=LINK)
    assert any(abs(line.get_xdata()[0] - 1.61) < 0.1 for line in ax.lines[-2:-1])


def test_the_notebook_runs(here):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "examples/from_pulse_to_link.ipynb", 4)
    nbformat.validate(notebook)
    nbclient.NotebookClient(notebook).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 4
    assert pcpm.Link.preset("my_link.json").cpm.pulse == "custom"
