# SPDX-License-Identifier: GPL-3.0-or-later
import copy
import json

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm._link_file import describe_link, link_from
from hypothesis import given
from hypothesis import strategies as st
from support import random_bits

DOCUMENT = {
    "format": "pcpm-link",
    "version": 1,
    "modulation": {"m": 2, "h": "1/4", "L": 2, "pulse": "rc", "mapping": "optimized"},
    "code": {"type": "sccc", "k": 600, "rate": 0.75},
}
TEXT = json.dumps(DOCUMENT, indent=2)
LDPC = describe_link(
    pcpm.Link(
        pcpm.Cpm(1, "1/2", 1, mapping=[0, 1, 1, 0]),
        pcpm.Ldpc(32, 3, [[(0, 1), (1, 2)], [(1, 5), (2, 9)]]),
    )
)


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "link.json").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return pcpm.Link.preset(tmp_path / "link.json")

    return load


@pytest.mark.parametrize(
    "link",
    [
        pcpm.Link.preset("sc-rec-1.5"),
        pcpm.Link.preset("best-2.0"),
        pcpm.Link(pcpm.Cpm(1, "1/2", 3, "gaussian", [0, 1, 1, 0] * 4, bt=0.3), pcpm.Sccc(67, 0.95)),
        pcpm.Link(pcpm.Cpm(2, 1, 1, "av", "natural", alpha=0), pcpm.Sccc(1001, 1 / 3)),
    ],
    ids=repr,
)
def test_a_saved_link_sends_the_same_samples(link, tmp_path):
    pcpm.save_link(link, tmp_path / "link.json", notes={"by": "me"})
    bits = random_bits(link.k)
    assert np.array_equal(
        pcpm.Link.preset(str(tmp_path / "link.json")).transmit(bits), link.transmit(bits)
    )


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace('"rc"', '" RC"').replace("optimized", "Optimized").replace("sccc", "SCCC"),
        TEXT.replace('"1/4"', "0.25")
        .replace("0.75", '"3/4"')
        .replace("600", "600.0")
        .replace('"m": 2', '"m": "2"'),
    ],
)
def test_hand_edited_files_mean_the_same(load, content):
    assert repr(load(content)) == repr(pcpm.Link(pcpm.Cpm(2, "1/4", 2, "rc"), pcpm.Sccc(600, 0.75)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"pulse"', '"puls"', "unknown key 'puls'"),
        ('"L": 2,', "", "lacks the key 'L'"),
        ('"version": 1', '"version": 5', "'version' is 5, newer"),
        ('"version": 1,', "", "lacks the key 'version'"),
        ('"k": 600', '"k": 600, "k": 700', "'k' appears twice"),
        ('"k": 600', '"k": 600.5', "'k' is 600.5"),
        ('"k": 600', '"k": true', "'k' is True"),
        ("0.75", '"0,75"', "'rate' is '0,75'"),
        ("0.75", "0.75,", "not valid JSON.*line"),
        ("pcpm-link", "pcpm-search", "'format' is"),
        ('"1/4"', '"1/5"', "multiple of M"),
    ],
)
def test_errors_name_the_file_and_the_fault(load, old, new, message):
    with pytest.raises(ValueError, match=f"link.json.*{message}"):
        load(TEXT.replace(old, new))


values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.integers(0, 9)
    | st.floats()
    | st.text(max_size=6)
    | st.sampled_from(["1/3", "1e999999999", "gray", "conv"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=6,
)


@given(st.sampled_from([DOCUMENT, LDPC]), st.data())
def test_any_edit_gives_a_link_or_a_value_error(document, data):
    part = document = copy.deepcopy(document)
    while True:
        key = data.draw(st.sampled_from(list(part) if isinstance(part, dict) else range(len(part))))
        if not isinstance(part[key], dict | list) or data.draw(st.integers(0, 4)) == 0:
            break
        part = part[key]
    part[key] = data.draw(values)
    try:
        link = link_from(document, 4)
    except ValueError:
        return
    assert np.isfinite(link.transmit(random_bits(link.k))).all()
