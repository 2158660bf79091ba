// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/conv_trellis.h"

namespace gr::pcpm {

/// A convolutional code of the user's own, with its tail, its puncturing and its interleaver.
struct ConvCode::Own {
    Own(int information_bits, ConvPolynomials checked_here);
    void encode(const uint8_t* bits, uint8_t* coded) const;

    int k;
    ConvPolynomials given; ///< with its puncturing
    ConvTrellis trellis;
    std::vector<int> sent; ///< step * outputs + polynomial, of each transmitted bit
};

/// The exact forward-backward algorithm.
std::unique_ptr<Decoder> make_polynomial_decoder(std::shared_ptr<const ConvCode::Own> code);

} // namespace gr::pcpm
