// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/header_code.h"
#include "burst/header_trellis.h"
#include "common/splitmix.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::pcpm {
namespace {

using namespace header_trellis;
constexpr int kSteps = HeaderCode::kSteps;

class HeaderDecoder : public Decoder
{
public:
    explicit HeaderDecoder(std::vector<int> sent) : d_sent(std::move(sent)) {}

    void load(const float* llr, bool) override
    {
        for (int at : d_sent) {
            const float value = *llr++;
            d_llr[at] = std::isnan(value) ? 0 : std::clamp(value, -kMostLlr, kMostLlr);
        }
    }

    Progress iterate() override
    {
        run(d_llr.data(), Ends::zero, d_sweep);
        float margin = INFINITY;
        for (float llr : d_sweep.posterior)
            margin = std::min(margin, std::abs(llr));
        return margin > 10  ? Progress::certain
               : margin > 2 ? Progress::consistent
                            : Progress::searching;
    }

    void extrinsic(float* llr) const override
    {
        std::array<std::array<float, 4>, kSteps> posterior;
        for (int t = 0; t < kSteps; ++t)
            posterior[t] = output_llrs(d_sweep, t);
        for (int at : d_sent)
            *llr++ = posterior[at / 4][at % 4] - d_llr[at];
    }

    void read(uint8_t* bits, float* llr) const override
    {
        for (int t = 0; bits && t < HeaderCode::kBits; ++t)
            bits[t] = d_sweep.posterior[t] > 0;
        if (llr)
            std::copy(d_sweep.posterior.begin(), d_sweep.posterior.end(), llr);
    }

private:
    std::vector<int> d_sent;
    std::array<float, HeaderCode::kCodedBits> d_llr{};
    Sweep d_sweep{};
};

} // namespace

HeaderCode::HeaderCode()
    : Code(kBits, kCodedBits), d_sent(SplitMix(kCodedBits).permutation(kCodedBits))
{
}

void HeaderCode::encode(const uint8_t* bits, uint8_t* coded) const
{
    std::array<unsigned, kSteps> words{};
    for (unsigned t = 0, inputs = 0; t < kSteps; ++t) {
        inputs = 2 * inputs + (t < kBits ? bits[t] : 0);
        words[t] = outputs(inputs);
    }
    for (int at : d_sent)
        *coded++ = words[at / 4] >> at % 4 & 1;
}

std::unique_ptr<Decoder> HeaderCode::make_decoder() const
{
    return std::make_unique<HeaderDecoder>(d_sent);
}

} // namespace gr::pcpm
