// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/code.h>

namespace gr::pcpm {

/// The header's code: rate 1/4, constraint length 7, terminated, interleaved. At 64 bits it beats
/// the concatenated codes, and its soft output lets it iterate with the demodulator.
class HeaderCode : public Code
{
public:
    static constexpr int kBits = 64, kSteps = kBits + 6, kCodedBits = 4 * kSteps;

    HeaderCode();
    void encode(const uint8_t* bits, uint8_t* coded) const override;
    std::unique_ptr<Decoder> make_decoder() const override;
    int default_iterations() const override { return 4; }
    int iterations_per_pass() const override { return 1; }

private:
    std::vector<int> d_sent;
};

} // namespace gr::pcpm
