// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/code.h>

namespace gr::pcpm {

/// Another code's words, sent several times in different orders. The copies help each other
/// through the demodulator long before that code alone has anything to say.
class RepeatedCode : public Code
{
public:
    RepeatedCode(Code::sptr once, int copies);
    void encode(const uint8_t* bits, uint8_t* coded) const override;
    std::unique_ptr<Decoder> make_decoder() const override;
    int default_iterations() const override { return 2 * d_once->default_iterations(); }
    int iterations_per_pass() const override { return 1; }

private:
    Code::sptr d_once;
    std::vector<int> d_source; // for each transmitted bit
};

} // namespace gr::pcpm
