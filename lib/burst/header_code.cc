// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/header_code.h"
#include "common/splitmix.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <cmath>

namespace gr::pcpm {
namespace {

constexpr int kStates = 64, kSteps = HeaderCode::kSteps;
constexpr unsigned kPolynomials[] = {0117, 0127, 0155, 0171}; // free distance 20

/// The four outputs, the first in bit 0, for the last seven inputs, the newest in bit 0.
unsigned outputs(unsigned inputs)
{
    unsigned word = 0;
    for (int j = 0; j < 4; ++j)
        word |= unsigned(std::bitset<7>(inputs & kPolynomials[j]).count() & 1) << j;
    return word;
}

/// BCJR on probabilities. Every polynomial has both end taps, so the four edges of a butterfly
/// (i or i + 32, into 2 i or 2 i + 1) carry one output word and its complement.
class HeaderDecoder : public Decoder
{
public:
    explicit HeaderDecoder(std::vector<int> sent) : d_sent(std::move(sent))
    {
        for (int i = 0; i < kStates / 2; ++i)
            d_word[i] = outputs(2 * i);
    }

    void load(const float* llr, bool) override
    {
        for (int at : d_sent) {
            const float value = *llr++;
            d_llr[at] = std::isnan(value) ? 0 : std::clamp(value, -12.0f, 12.0f);
        }
    }

    Progress iterate() override
    {
        forward();
        States beta{1};
        float margin = 1e9;
        for (int t = kSteps - 1; t >= 0; --t) {
            States before;
            std::array<double, 16>& by_word = d_by_word[t];
            by_word = {};
            double by_input[] = {1e-300, 1e-300};
            for (int i = 0; i < kStates / 2; ++i) {
                const unsigned word = d_word[i];
                const double same = d_gamma[t][word], other = d_gamma[t][15 - word];
                const double a0 = d_alpha[t][i], a1 = d_alpha[t][i + 32], b0 = beta[2 * i],
                             b1 = beta[2 * i + 1];
                before[i] = same * b0 + other * b1;
                before[i + 32] = other * b0 + same * b1;
                by_word[word] += same * (a0 * b0 + a1 * b1);
                by_word[15 - word] += other * (a0 * b1 + a1 * b0);
                by_input[0] += b0 * (a0 * same + a1 * other);
                by_input[1] += b1 * (a0 * other + a1 * same);
            }
            normalise(beta = before);
            if (t < HeaderCode::kBits) {
                d_posterior[t] = float(std::log(by_input[1] / by_input[0]));
                margin = std::min(margin, std::abs(d_posterior[t]));
            }
        }
        return margin > 10  ? Progress::certain
               : margin > 2 ? Progress::consistent
                            : Progress::searching;
    }

    void extrinsic(float* llr) const override
    {
        for (int at : d_sent) {
            double side[] = {1e-300, 1e-300};
            for (int word = 0; word < 16; ++word)
                side[word >> at % 4 & 1] += d_by_word[at / 4][word];
            *llr++ = float(std::log(side[1] / side[0])) - d_llr[at];
        }
    }

    void read(uint8_t* bits, float* llr) const override
    {
        for (int t = 0; bits && t < HeaderCode::kBits; ++t)
            bits[t] = d_posterior[t] > 0;
        if (llr)
            std::copy(d_posterior.begin(), d_posterior.end(), llr);
    }

private:
    using States = std::array<double, kStates>;

    static void normalise(States& x)
    {
        const double scale = 1 / std::accumulate(x.begin(), x.end(), 0.0);
        for (double& value : x)
            value = value * scale + 1e-80;
    }

    void forward()
    {
        d_alpha[0] = {1};
        for (int t = 0; t < kSteps; ++t) {
            std::array<double, 16>& gamma = d_gamma[t];
            gamma[0] = 1;
            for (int j = 0; j < 4; ++j) {
                const double odds = std::exp(d_llr[4 * t + j]);
                for (int word = 0; word < 1 << j; ++word)
                    gamma[word + (1 << j)] = gamma[word] * odds;
            }
            for (int i = 0; i < kStates / 2; ++i) {
                const double same = gamma[d_word[i]], other = gamma[15 - d_word[i]];
                d_alpha[t + 1][2 * i] = d_alpha[t][i] * same + d_alpha[t][i + 32] * other;
                d_alpha[t + 1][2 * i + 1] = d_alpha[t][i] * other + d_alpha[t][i + 32] * same;
            }
            normalise(d_alpha[t + 1]);
        }
    }

    std::vector<int> d_sent;
    std::array<unsigned, kStates / 2> d_word{};
    std::array<float, HeaderCode::kCodedBits> d_llr{};
    std::array<float, HeaderCode::kBits> d_posterior{};
    std::array<std::array<double, 16>, kSteps> d_gamma{}, d_by_word{};
    std::array<States, kSteps + 1> d_alpha{};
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
