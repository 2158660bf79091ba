// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/numeric.h"
#include "common/splitmix.h"
#include "fec/limits.h"
#include "fec/listed_ldpc.h"

#include <algorithm>
#include <array>
#include <set>

namespace gr::pcpm {
namespace {

constexpr int kSpread = 24; // bits
constexpr int kMostTries = 32;

void check_column(const LdpcMatrix::Column& column, int least, int first_row,
                  const LdpcMatrix& matrix)
{
    require_range("a column's number of circulants", column.size(), least,
                  kMaxColumnDegree - (first_row > 0));
    std::set<std::pair<int, int>> seen;
    for (const auto& [row, shift] : column) {
        require_range("a circulant's row", row, first_row, matrix.rows - 1);
        require_range("a circulant's shift", shift, 0, matrix.z - 1);
        require(seen.emplace(row, shift).second, "a column has the same circulant twice in row ",
                row);
    }
}

int checked_k(const LdpcMatrix& matrix)
{
    require_range("z", matrix.z, 1, 1024);
    require_range("k (z times the number of columns)", matrix.columns.size() * matrix.z, kMinK,
                  kMaxK);
    require_range("rows", matrix.rows, 3, std::max<int>(3, 4 * int(matrix.columns.size())));
    check_iterations(matrix.iterations);
    for (const LdpcMatrix::Column& column : matrix.columns)
        check_column(column, 2, 0, matrix);
    require(matrix.parity.empty() || int(matrix.parity.size()) == matrix.rows, "parity has ",
            matrix.parity.size(), " columns; it needs one for each of the ", matrix.rows, " rows");
    for (size_t i = 0; i < matrix.parity.size(); ++i)
        check_column(matrix.parity[i], 0, int(i) + 1, matrix);
    return int(matrix.columns.size()) * matrix.z;
}

/// By bit: its two checks, or its one twice; -1 if it has more.
std::vector<std::array<int, 2>> checks_of_light_bits(const ParityChecks& checks)
{
    const int z = checks.z;
    std::vector<std::vector<std::pair<int, int>>> columns(checks.columns);
    for (int row = 0; row < int(checks.rows.size()); ++row)
        for (const auto& [column, shift] : checks.rows[row])
            columns[column].emplace_back(row, shift);
    std::vector<std::array<int, 2>> found;
    for (const auto& column : columns)
        for (int i = 0; i < z; ++i) {
            const auto check = [&](const std::pair<int, int>& circulant) {
                return column.size() > 2 ? -1 : circulant.first * z + wrap(i - circulant.second, z);
            };
            found.push_back({check(column.front()), check(column.back())});
        }
    return found;
}

/// Reorders checks.sent so that bits of degree 1 or 2 which are near in the graph are apart on the
/// air. A light code word is a short path of such bits, and a recursive modulator misses it only
/// if its bits come in close pairs. docs/waveforms.md has the exact rule.
void spread_light_bits(ParityChecks& checks)
{
    const std::vector<std::array<int, 2>> own = checks_of_light_bits(checks);
    std::vector<std::vector<int>> joined(checks.rows.size() * checks.z);
    for (const auto& [first, second] : own)
        if (first >= 0) {
            joined[first].push_back(second);
            joined[second].push_back(first);
        }

    std::vector<int>& sent = checks.sent;
    const int n = int(sent.size());
    std::vector<int> busy_until(joined.size());
    SplitMix random(n + 1);
    for (int i = 0; i < n; ++i) {
        const auto too_near = [&] {
            const auto [first, second] = own[sent[i]];
            return first >= 0 && std::max(busy_until[first], busy_until[second]) > i;
        };
        for (int tries = 0; tries < kMostTries && too_near(); ++tries)
            std::swap(sent[i], sent[i + random.below(n - i)]);
        for (const int check : own[sent[i]])
            if (check >= 0) {
                busy_until[check] = i + kSpread;
                for (const int other : joined[check])
                    busy_until[other] = i + kSpread;
            }
    }
}

std::shared_ptr<const ParityChecks> checks_of(const LdpcMatrix& matrix)
{
    const int first = int(matrix.columns.size());
    ParityChecks checks{matrix.z, first, first + matrix.rows};
    checks.rows.resize(matrix.rows);
    for (int column = 0; column < first; ++column)
        for (const auto& [row, shift] : matrix.columns[column])
            checks.rows[row].push_back({column, shift});
    if (matrix.parity.empty())
        checks.add_staircase(matrix.rows);
    for (int i = 0; i < int(matrix.parity.size()); ++i) {
        checks.rows[i].push_back({first + i, 0});
        for (const auto& [row, shift] : matrix.parity[i])
            checks.rows[row].push_back({first + i, shift});
    }
    checks.confirmations = matrix.parity.empty() ? 1 : 6;
    const int n = checks.columns * matrix.z;
    checks.sent = SplitMix(n).permutation(n);
    if (!matrix.parity.empty())
        spread_light_bits(checks);
    return std::make_shared<const ParityChecks>(std::move(checks));
}

} // namespace

Ldpc::Ldpc(LdpcMatrix matrix)
    : Code(checked_k(matrix), (checked_k(matrix) / matrix.z + matrix.rows) * matrix.z),
      d_matrix(std::move(matrix)), d_checks(checks_of(d_matrix))
{
}

Ldpc::Ldpc(LdpcChecks checks) : Ldpc(std::make_shared<const Listed>(std::move(checks))) {}

Ldpc::Ldpc(std::shared_ptr<const Listed> listed)
    : Code(int(listed->given.information.size()), int(listed->sent.size())),
      d_checks(listed->layers), d_listed(std::move(listed))
{
    const auto empty = [](const auto& row) { return row.empty(); };
    d_matrix.z = std::all_of(d_checks->rows.begin(), d_checks->rows.end(), empty) ? 1 : d_checks->z;
    d_matrix.iterations = d_listed->given.iterations;
}

const LdpcChecks* Ldpc::checks() const { return d_listed ? &d_listed->given : nullptr; }

int Ldpc::edges() const { return d_checks->edges(); }

void Ldpc::encode(const uint8_t* bits, uint8_t* coded) const
{
    require_bits(bits, k());
    if (d_listed)
        return d_listed->encode(bits, coded);
    thread_local std::vector<uint8_t> scratch;
    scratch.assign(n(), 0);
    std::copy_n(bits, k(), scratch.data());
    d_checks->encode(d_matrix.parity.empty() ? d_matrix.rows : 0, scratch.data(), coded);
}

std::unique_ptr<Decoder> Ldpc::make_decoder() const { return make_ldpc_decoder(d_checks); }

} // namespace gr::pcpm
