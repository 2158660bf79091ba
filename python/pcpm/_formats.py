# SPDX-License-Identifier: GPL-3.0-or-later
"""Formats with their endings, and other names that --help shows without loading the module."""

SUFFIXES = {
    "cf32": (".cf32", ".fc32", ".cfile", ".complex"),
    "cf64": (".cf64", ".fc64"),
    "ci32": (".ci32", ".cs32", ".sc32"),
    # Universal Radio Hacker counts the bits of I and Q together.
    "ci16": (".ci16", ".cs16", ".sc16", ".complex32s"),
    "cu16": (".cu16", ".complex32u"),
    "ci8": (".ci8", ".cs8", ".sc8", ".complex16s"),
    "cu8": (".cu8", ".complex16u"),
    # Bare mono audio. Programs differ in what files with such endings hold, so none stands for it.
    "s16": (),
    "f32": (),
    "wav": (".wav", ".rf64", ".w64"),
    "flac": (".flac",),
    "ogg": (".ogg", ".oga", ".opus"),
    "sdriq": (".sdriq",),
    "sigmf": (".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"),
}
#: Of a stereo recording that holds audio
AUDIO_CHANNELS = ("left", "right", "both")
MAPPINGS = ("optimized", "gray", "natural", "ternary", "ternary-differential", "ccsds")
#: The kinds of plain FSK that pcpm demod knows by name
FAMILIES = ("msk", "gmsk", "gfsk", "cpfsk", "afsk")
USUAL_PRESET = "p-rc-1.0"
