// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace gr::pcpm {

using Sample = std::complex<float>;
struct Trellis;

/// A frequency pulse of any height, as samples at the midpoints of equal steps over its length.
class SampledPulse
{
public:
    static constexpr size_t kMostSamples = 65536;

    /// \throws std::invalid_argument unless the samples are finite and have an area
    explicit SampledPulse(std::vector<double> samples);
    const std::vector<double>& samples() const { return d_samples; }
    /// Its area up to this share of its length, from 0 to 1/2.
    double phase(double share) const;

private:
    std::vector<double> d_samples, d_areas, d_slopes; // the last two at the steps' edges
};

/// What defines a continuous-phase modulation with index h = q / p.
struct CpmParams {
    int m = 1; ///< bits per symbol, 1 to 4
    int q = 1;
    int p = 2;
    int L = 1; ///< pulse length in symbols
    /// "rec", "rc", "gaussian", "av", "tg", "src", "tfm" or "custom"
    std::string pulse = "rec";
    /// "optimized", "gray", "natural" or "custom"; or a standard's precoder: "ternary" (SOQPSK's),
    /// "ternary-differential" (with IRIG 106's encoder before it) or "ccsds"
    std::string mapping = "optimized";
    int sps = 0; ///< samples per symbol, 2 to 64; 0 takes 4, or what a wider scheme needs
    std::optional<double> bt;    ///< bandwidth-time product of "gaussian"
    std::optional<double> alpha; ///< share of RC in "av"; roll-off of "src"
    std::vector<int> labels;     ///< for "custom": the label of each trellis edge
    /// For multi-h: the symbols take q / p and then each of these over p, in turn.
    std::vector<int> more_q;
    /// For the pulse "custom". A Cpm puts it here for the named ones that it tabulates.
    std::shared_ptr<const SampledPulse> sampled;
};

/// Where a run of samples sits in the modulator's trellis.
struct TrellisOrigin {
    std::optional<int> state = 0; ///< state before the first symbol; empty if unknown
    int64_t symbol = 0;           ///< symbols that the modulator sent before the first
};

/// A CPM scheme with its labelling. Immutable, cheap to copy, safe to share among threads.
class Cpm
{
public:
    /// \throws std::invalid_argument naming the parameter that is out of range
    explicit Cpm(CpmParams params);

    /// A telemetry standard's waveform: "pcm-fm", "soqpsk-tg", "artm-cpm" or "ccsds-gmsk".
    /// \param differential for SOQPSK-TG: with IRIG 106's differential encoder
    /// \param bt for CCSDS GMSK: 0.25, or 0.5
    static Cpm preset(const std::string& name, int sps = 4, bool differential = true,
                      std::optional<double> bt = {});
    static std::vector<std::string> preset_names();

    const CpmParams& params() const;
    /// It has one index and no precoder. Only then does it have labels(), and can it carry bursts.
    bool plain() const;
    int m() const { return params().m; }
    int sps() const { return params().sps; }
    int states() const;
    int edges() const;
    /// By edge. Edge v M^L + w has the last L symbols w, in base M with the oldest first, and the
    /// sum v modulo P of all older ones.
    const std::vector<uint8_t>& labels() const;

    /// Unit-amplitude samples for bits (one to a byte), from state 0.
    std::vector<Sample> modulate(const uint8_t* bits, size_t count) const;

    /// One LLR, ln P(1)/P(0), per bit. \p noise_var is per complex sample and is estimated when
    /// empty. With \p prior (one LLR per bit) the result is extrinsic.
    std::vector<float> demodulate(const Sample* samples, size_t count,
                                  std::optional<double> noise_var, const float* prior = nullptr,
                                  TrellisOrigin origin = {}) const;

    /// For the library's own use.
    const Trellis& trellis() const { return *d_trellis; }

private:
    std::shared_ptr<const Trellis> d_trellis;
};

} // namespace gr::pcpm
