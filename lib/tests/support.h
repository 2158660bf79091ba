// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/awgn.h"
#include "common/simd.h"
#include "common/splitmix.h"

#include <boost/test/unit_test.hpp>

namespace gr::pcpm {

inline std::vector<uint8_t> random_bits(size_t count, uint64_t seed)
{
    std::vector<uint8_t> bits(count);
    SplitMix(seed).fill_bits(bits.data(), count);
    return bits;
}

inline std::vector<Sample> noisy(std::vector<Sample> samples, double noise_var, uint64_t seed = 1)
{
    add_noise(samples.data(), samples.size(), noise_var, seed, 0, samples.data());
    return samples;
}

template <class Test>
void on_every_target(const Test& test)
{
    for (const std::string& target : simd_targets()) {
        use_simd_target(target);
        BOOST_TEST_REQUIRE(simd_target() == target);
        BOOST_TEST_MESSAGE("on " << target);
        BOOST_TEST_CONTEXT(target) { test(); }
    }
    use_simd_target("");
}

} // namespace gr::pcpm
