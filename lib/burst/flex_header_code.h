// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/code.h>

namespace gr::pcpm {

/// The code of a version 3 header: HeaderCode's, tail-biting, and punctured or repeated to any
/// length. It has no CRC. Its decoder is certain only of a word that explains the LLRs far better
/// than chance would, which is as safe as a CRC and costs less energy.
class FlexHeaderCode : public Code
{
public:
    static constexpr int kMostBits = 24;

    FlexHeaderCode(int k, int n);
    void encode(const uint8_t* bits, uint8_t* coded) const override;
    std::unique_ptr<Decoder> make_decoder() const override;
    int default_iterations() const override { return 3; }
    int iterations_per_pass() const override { return 1; }

    /// By bit that is sent: 4 times its step, plus its output.
    const std::vector<int>& sent() const { return d_sent; }

private:
    std::vector<int> d_sent;
};

} // namespace gr::pcpm
