// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/code.h>

#include <algorithm>

namespace gr::pcpm {

inline constexpr int kMaxColumnDegree = 16;

/// A quasi-cyclic parity-check matrix, whose first columns are the information. Check i of a row
/// holds bit (i + shift) mod z of each of the row's circulants. A row has a column at most once.
struct ParityChecks {
    struct Circulant {
        int column, shift;
    };
    int z = 0, information_columns = 0, columns = 0;
    std::vector<std::vector<Circulant>> rows;
    std::vector<int> sent; ///< column * z + i of each transmitted bit
    /// Iterations running in which all checks must hold. A code with light words settles on a wrong
    /// one now and then, which the demodulator's next passes overturn.
    int confirmations = 1;

    /// Adds a row's circulants in columns before \p end, applied to \p word, to the z bits of \p
    /// sum.
    void add_row(int row, int end, const uint8_t* word, uint8_t* sum) const
    {
        for (const auto& [column, shift] : rows[row]) {
            const uint8_t* bits = word + column * z;
            const int size = column < end ? z : 0; // a local, since stores to bytes may alias z
            for (int i = 0; i < size - shift; ++i)
                sum[i] ^= bits[i + shift];
            for (int i = std::max(size - shift, 0); i < size; ++i)
                sum[i] ^= bits[i + shift - size];
        }
    }
};

/// Layered sum-product.
std::unique_ptr<Decoder> make_ldpc_decoder(std::shared_ptr<const ParityChecks> checks);

} // namespace gr::pcpm
