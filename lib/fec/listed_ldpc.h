// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/parity_checks.h"
#include "fec/sparse_encoder.h"

namespace gr::pcpm {

/// An LDPC code that is given check by check.
struct Ldpc::Listed {
    explicit Listed(LdpcChecks checked_here);
    void encode(const uint8_t* bits, uint8_t* coded) const;

    LdpcChecks given; ///< with all its lists rising, and the information's columns
    SparseEncoder encoder;
    std::vector<int> sent; ///< the column of each transmitted bit
    std::shared_ptr<const ParityChecks> layers;
};

} // namespace gr::pcpm
