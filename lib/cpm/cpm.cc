// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/check.h"
#include "cpm/demodulator.h"
#include "cpm/modulator.h"

namespace gr::pcpm {

Cpm::Cpm(CpmParams params) : d_trellis(std::make_shared<const Trellis>(std::move(params))) {}

const CpmParams& Cpm::params() const { return d_trellis->params; }
int Cpm::states() const { return d_trellis->states; }
int Cpm::edges() const { return d_trellis->edges; }
bool Cpm::plain() const { return !d_trellis->general; }

const std::vector<uint8_t>& Cpm::labels() const
{
    require_plain(*this, "a list of edge labels");
    return d_trellis->label;
}

std::vector<Sample> Cpm::modulate(const uint8_t* bits, size_t count) const
{
    require(count % m() == 0, "bits has length ", count, "; it must be a multiple of m = ", m());
    require_bits(bits, count);
    std::vector<Sample> samples(count / m() * sps());
    BitModulator(*this).modulate(bits, count / m(), samples.data());
    return samples;
}

std::vector<float> Cpm::demodulate(const Sample* samples, size_t count,
                                   std::optional<double> noise_var, const float* prior,
                                   TrellisOrigin origin) const
{
    require(count % sps() == 0, "samples has length ", count,
            "; it must be a multiple of sps = ", sps());
    if (origin.state)
        require_range("start_state", *origin.state, 0, states() - 1);
    require(plain() || origin.state.value_or(0) == 0, "start_state is ", origin.state.value_or(0),
            "; with several indices or a precoder it must be 0 or unknown");
    if (plain())
        origin.symbol = wrap(origin.symbol, 2 * params().p);
    const Segment segment{samples, count / sps(), level_of(*this, samples, count, noise_var),
                          origin};
    std::vector<float> llr(segment.symbols * m());
    Demodulator(*this).demodulate(segment, prior, {llr.data()});
    return llr;
}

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
