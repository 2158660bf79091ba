// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/flex_header_code.h"
#include "burst/header_trellis.h"
#include "common/numeric.h"
#include "common/splitmix.h"

#include <algorithm>
#include <cmath>

namespace gr::pcpm {
namespace {

/// In bits. For LLRs of any size with random signs, the mean likelihood ratio of a word is 1. So by
/// Markov's inequality other data seem certain less than once in 2^5 times, and in fact far less.
constexpr double kCertainEvidence = 5;
/// With less, further passes of the demodulator would hardly find the header.
constexpr double kLeastEvidence = -9;

class FlexHeaderDecoder : public Decoder
{
public:
    explicit FlexHeaderDecoder(const FlexHeaderCode& code)
        : d_code(code), d_lead((HeaderCode::kSteps - code.k()) / 2), d_channel(code.n()),
          d_coded(code.n())
    {
    }

    void load(const float* llr, bool new_frame) override
    {
        std::transform(llr, llr + d_code.n(), d_channel.begin(),
                       [](float value) { return std::isfinite(value) ? value : 0; });
        if (new_frame)
            d_unbiased = d_channel;
    }

    /// The trellis goes round the circle some three times, and the middle turn counts.
    Progress iterate() override
    {
        using header_trellis::kMostLlr;
        d_sums = {};
        for (int i = 0; i < d_code.n(); ++i)
            d_sums[d_code.sent()[i]] += d_channel[i];
        std::array<float, HeaderCode::kCodedBits> turns;
        for (int i = 0, at = wrap(-4 * d_lead, 4 * d_code.k()); i < HeaderCode::kCodedBits; ++i) {
            turns[i] = std::clamp(d_sums[at], -kMostLlr, kMostLlr);
            at = at + 1 < 4 * d_code.k() ? at + 1 : 0;
        }
        header_trellis::run(turns.data(), header_trellis::Ends::open, d_sweep);
        const double bits = evidence();
        return bits > kCertainEvidence ? Progress::certain
               : bits > kLeastEvidence ? Progress::consistent
                                       : Progress::hopeless;
    }

    void extrinsic(float* llr) const override
    {
        std::array<std::array<float, 4>, FlexHeaderCode::kMostBits> posterior;
        for (int t = 0; t < d_code.k(); ++t)
            posterior[t] = header_trellis::output_llrs(d_sweep, d_lead + t);
        for (int i = 0; i < d_code.n(); ++i)
            llr[i] = posterior[d_code.sent()[i] / 4][d_code.sent()[i] % 4] - d_channel[i];
    }

    void read(uint8_t* bits, float* llr) const override
    {
        const float* posterior = &d_sweep.posterior[d_lead];
        if (bits)
            std::transform(posterior, posterior + d_code.k(), bits, [](float x) { return x > 0; });
        if (llr)
            std::copy_n(posterior, d_code.k(), llr);
    }

private:
    /// log2 of how much likelier the best word is than random bits, less the bits of its choice.
    double evidence()
    {
        constexpr float caution = 0.75f; // a short preamble may well understate the noise
        std::array<uint8_t, FlexHeaderCode::kMostBits> bits;
        read(bits.data(), nullptr);
        d_code.encode(bits.data(), d_coded.data());
        double doubt = 1;
        for (int i = 0; i < d_code.n(); ++i)
            doubt *= 1 + std::exp((d_coded[i] ? -caution : caution) * d_unbiased[i]);
        return d_code.n() - d_code.k() - std::log2(doubt);
    }

    FlexHeaderCode d_code;
    int d_lead; // steps before the middle turn
    std::vector<float> d_channel;
    std::vector<float> d_unbiased; // from before the demodulator had this decoder's beliefs
    std::vector<uint8_t> d_coded;
    std::array<float, 4 * FlexHeaderCode::kMostBits> d_sums{};
    header_trellis::Sweep d_sweep{};
};

} // namespace

FlexHeaderCode::FlexHeaderCode(int k, int n) : Code(k, n), d_sent(SplitMix(n).permutation(n))
{
    for (int& at : d_sent)
        at = 4 * (at % k) + at / k % 4;
}

void FlexHeaderCode::encode(const uint8_t* bits, uint8_t* coded) const
{
    std::array<unsigned, kMostBits> words{};
    unsigned inputs = 0;
    for (int t = -6; t < k(); ++t) {
        inputs = 2 * inputs + bits[wrap(t, k())];
        words[std::max(t, 0)] = header_trellis::outputs(inputs);
    }
    for (int at : d_sent)
        *coded++ = words[at / 4] >> at % 4 & 1;
}

std::unique_ptr<Decoder> FlexHeaderCode::make_decoder() const
{
    return std::make_unique<FlexHeaderDecoder>(*this);
}

} // namespace gr::pcpm
