// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/limits.h"

#include <algorithm>

namespace gr::pcpm {

/// No code: the bits, and then a few more so that the last pulses are sent whole.
class Uncoded : public Code
{
public:
    explicit Uncoded(int k) : Code(k, checked_length(k, 0.5, 0.5) / 2 + kTailBits) {}

    void encode(const uint8_t* bits, uint8_t* coded) const override
    {
        require_bits(bits, k());
        std::fill_n(std::copy_n(bits, k(), coded), kTailBits, 0);
    }
    std::unique_ptr<Decoder> make_decoder() const override { return std::make_unique<Slicer>(k()); }
    int default_iterations() const override { return 1; }
    int iterations_per_pass() const override { return 0; }

private:
    static constexpr int kTailBits = 24;

    struct Slicer : Decoder {
        explicit Slicer(int k) : held(k) {}
        void load(const float* llr, bool) override { std::copy_n(llr, held.size(), held.begin()); }
        Progress iterate() override { return Progress::certain; }
        void extrinsic(float* llr) const override
        {
            std::fill_n(llr, held.size() + kTailBits, 0.0f);
        }
        void read(uint8_t* bits, float* llr) const override
        {
            if (bits)
                std::transform(held.begin(), held.end(), bits, [](float x) { return x > 0; });
            if (llr)
                std::copy(held.begin(), held.end(), llr);
        }
        std::vector<float> held;
    };
};

} // namespace gr::pcpm
