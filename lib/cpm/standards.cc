// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/check.h"
#include "cpm/trellis.h"

namespace gr::pcpm {

std::vector<std::string> Cpm::preset_names()
{
    return {"pcm-fm", "soqpsk-tg", "artm-cpm", "ccsds-gmsk"};
}

Cpm Cpm::preset(const std::string& name, int sps, bool differential, std::optional<double> bt)
{
    require_range("sps", sps, 2, kMaxSps);
    require(differential || name == "soqpsk-tg", "differential goes with soqpsk-tg, not ", name);
    require(!bt || name == "ccsds-gmsk", "bt goes with ccsds-gmsk, not ", name);
    if (name == "pcm-fm") // IRIG 106 leaves the filter open; 2RC is close to the usual Bessel ones
        return Cpm({1, 7, 10, 2, "rc", "natural", sps});
    if (name == "soqpsk-tg")
        return Cpm({1, 1, 2, 8, "tg", differential ? "ternary-differential" : "ternary", sps});
    if (name == "artm-cpm")
        return Cpm({2, 4, 16, 3, "rc", "natural", sps, {}, {}, {}, {5}});
    require(name == "ccsds-gmsk", "the waveform is '", name,
            "'; it must be one of pcm-fm, soqpsk-tg, artm-cpm, ccsds-gmsk");
    require(!bt || bt == 0.25 || bt == 0.5, "bt is ", bt.value_or(0), "; CCSDS has 0.25 and 0.5");
    return Cpm({1, 1, 2, bt == 0.5 ? 3 : 5, "gaussian", "ccsds", sps, bt.value_or(0.25)});
}

} // namespace gr::pcpm
