// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

namespace gr::pcpm {

/// SplitMix64. Everything random that reaches the air comes from it (docs/waveforms.md).
class SplitMix
{
public:
    explicit SplitMix(uint64_t seed) : d_state(seed) {}

    uint64_t next()
    {
        uint64_t z = (d_state += 0x9E3779B97F4A7C15ULL);
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL;
        z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL;
        return z ^ (z >> 31);
    }

    int below(int n) { return static_cast<int>(next() % static_cast<uint64_t>(n)); }

    double uniform(double low, double high)
    {
        return low + (high - low) * 0x1p-53 * double(next() >> 11);
    }

    /// One bit to a byte; each draw gives 64, least significant first.
    void fill_bits(uint8_t* bits, size_t count)
    {
        uint64_t word = 0;
        for (size_t i = 0; i < count; ++i, word >>= 1) {
            if (i % 64 == 0)
                word = next();
            bits[i] = word & 1;
        }
    }

    std::vector<int> permutation(int n)
    {
        std::vector<int> order(n);
        std::iota(order.begin(), order.end(), 0);
        for (int i = n - 1; i > 0; --i)
            std::swap(order[i], order[below(i + 1)]);
        return order;
    }

private:
    uint64_t d_state;
};

} // namespace gr::pcpm
