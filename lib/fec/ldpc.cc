// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/splitmix.h"
#include "fec/ldpc_layout.h"
#include "fec/limits.h"

#include <algorithm>
#include <set>

namespace gr::pcpm {
namespace {

int checked_k(const LdpcMatrix& matrix)
{
    require(matrix.z >= 32 && matrix.z <= 1024 && matrix.z % 32 == 0, "z is ", matrix.z,
            "; it must be a multiple of 32 up to 1024");
    require_range("k (z times the number of columns)", matrix.columns.size() * matrix.z, kMinK,
                  kMaxK);
    require_range("rows", matrix.rows, 3, std::max<int>(3, 4 * int(matrix.columns.size())));
    std::set<int> all_rows;
    for (const auto& column : matrix.columns) {
        require_range("a column's number of circulants", column.size(), 2, kMaxColumnDegree);
        std::set<int> rows;
        for (const auto& [row, shift] : column) {
            require_range("a circulant's row", row, 0, matrix.rows - 1);
            require_range("a circulant's shift", shift, 0, matrix.z - 1);
            require(rows.insert(row).second, "a column has two circulants in row ", row);
        }
    }
    return int(matrix.columns.size()) * matrix.z;
}

/// sum[i] ^= bits[(i + shift) mod z]
void add_turned(const uint8_t* bits, int shift, int z, uint8_t* sum)
{
    for (int i = 0; i < z - shift; ++i)
        sum[i] ^= bits[i + shift];
    for (int i = z - shift; i < z; ++i)
        sum[i] ^= bits[i + shift - z];
}

} // namespace

Ldpc::Layout::Layout(LdpcMatrix checked) : matrix(std::move(checked)), rows(matrix.rows)
{
    const int first = int(matrix.columns.size()), last_row = matrix.rows - 1;
    for (int column = 0; column < first; ++column)
        for (const auto& [row, shift] : matrix.columns[column])
            rows[row].push_back({column, shift});
    // The sum of all rows leaves only the first parity column, unshifted.
    rows[0].push_back({first, 1});
    rows[matrix.rows / 2].push_back({first, 0});
    rows[last_row].push_back({first, 1});
    for (int row = 0; row < last_row; ++row) {
        rows[row].push_back({first + 1 + row, 0});
        rows[row + 1].push_back({first + 1 + row, 0});
    }
    const int n = (first + matrix.rows) * matrix.z;
    sent = SplitMix(n).permutation(n);
}

Ldpc::Ldpc(LdpcMatrix matrix)
    : Code(checked_k(matrix), (checked_k(matrix) / matrix.z + matrix.rows) * matrix.z),
      d_layout(std::make_shared<const Layout>(std::move(matrix)))
{
}

const LdpcMatrix& Ldpc::matrix() const { return d_layout->matrix; }

void Ldpc::encode(const uint8_t* bits, uint8_t* coded) const
{
    require_bits(bits, k());
    const Layout& layout = *d_layout;
    const int z = layout.matrix.z, first = k() / z;
    thread_local std::vector<uint8_t> scratch;
    scratch.assign(n(), 0);
    uint8_t* word = scratch.data();
    std::copy_n(bits, k(), word);

    for (const auto& row : layout.rows)
        for (const auto& [column, shift] : row)
            if (column < first)
                add_turned(word + column * z, shift, z, word + first * z);
    // Each row but the last then gives the next step of the staircase.
    for (int next = first + 1; next < n() / z; ++next)
        for (const auto& [column, shift] : layout.rows[next - first - 1])
            if (column < next)
                add_turned(word + column * z, shift, z, word + next * z);
    std::transform(layout.sent.begin(), layout.sent.end(), coded,
                   [word](int at) { return word[at]; });
}

} // namespace gr::pcpm
