// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/check.h"
#include "fec/ar4ja_tables.h"
#include "fec/parity_checks.h"

#include <algorithm>
#include <bitset>
#include <cmath>
#include <numeric>

namespace gr::pcpm {
namespace {

constexpr int kLargestM = 2048;
constexpr int kQuarters = 4; // circulants along each side of a block

/// Each column of blocks at rate 4/5, with the permutations that are summed in its three rows; 0 is
/// the identity. The lower rates leave out columns from the left. The last three are parity.
const std::vector<int> kBlocks[11][3] = {
    {{}, {21, 22, 23}, {0}}, {{}, {0}, {24, 25, 26}}, {{}, {15, 16, 17}, {0}},
    {{}, {0}, {18, 19, 20}}, {{}, {9, 10, 11}, {0}},  {{}, {0}, {12, 13, 14}},
    {{}, {0}, {0}},          {{}, {0}, {5, 6}},       {{0}, {}, {}},
    {{}, {0}, {7, 8}},       {{0, 1}, {2, 3, 4}, {0}}};

int checked_n(int k, double rate)
{
    require(k == 1024 || k == 4096, "k is ", k, "; the AR4JA codes have 1024 or 4096");
    for (int parity : {k, k / 2, k / 4})
        if (std::abs(rate - double(k) / (k + parity)) < 0.005)
            return k + parity;
    throw std::invalid_argument(text("rate is ", rate, "; the AR4JA codes have 1/2, 2/3 or 4/5"));
}

std::shared_ptr<const ParityChecks> checks_of(int k, int n)
{
    const int M = (n - k) / 2, blocks = k / M + 3;
    const auto& phi = kAr4jaPhi[std::lround(std::log2(M / 128))];
    ParityChecks checks{M / kQuarters, kQuarters * k / M, kQuarters * blocks};
    checks.rows.resize(size_t(3) * kQuarters);
    for (int row = 0; row < 3 * kQuarters; ++row)
        for (int block = 0, j = row % kQuarters; block < blocks; ++block)
            for (int p : kBlocks[std::size(kBlocks) - blocks + block][row / kQuarters])
                checks.rows[row].push_back(
                    {kQuarters * block + (j + (p ? kAr4jaTheta[p - 1] : 0)) % kQuarters,
                     p ? phi[j][p - 1] : 0});
    checks.sent.resize(n); // the last block is not sent
    std::iota(checks.sent.begin(), checks.sent.end(), 0);
    return std::make_shared<const ParityChecks>(std::move(checks));
}

using Bits = std::bitset<kLargestM>;

/// Given the information and the last block, fills in the other two from the first two rows of
/// blocks. Returns the checks of the third row that then fail.
Bits complete(const ParityChecks& checks, uint8_t* word)
{
    const int z = checks.z;
    for (int row = 0; row < 3 * kQuarters; ++row) {
        uint8_t sum[kLargestM / kQuarters] = {};
        checks.add_row(row, checks.columns, word, sum);
        uint8_t* own = word + (row < 2 * kQuarters ? checks.information_columns + row
                                                   : checks.columns + row % kQuarters) *
                                  z;
        for (int i = 0; i < z; ++i)
            own[i] = row < 2 * kQuarters ? own[i] ^ sum[i] : sum[i];
    }
    Bits failed;
    for (int i = 0; i < kQuarters * z; ++i)
        failed[i] = word[checks.columns * z + i];
    return failed;
}

size_t work_size(const ParityChecks& checks)
{
    return size_t(checks.columns + kQuarters) * checks.z;
}

} // namespace

/// For each check of the third row, the last block that makes it alone fail.
struct Ar4ja::Solver {
    explicit Solver(const ParityChecks& checks) : causes(size_t(kQuarters) * checks.z)
    {
        const size_t M = causes.size();
        std::vector<Bits> effects(M);
        for (size_t i = 0; i < M; ++i) {
            std::vector<uint8_t> word(work_size(checks));
            word[checks.sent.size() + i] = causes[i][i] = true;
            effects[i] = complete(checks, word.data());
        }
        for (size_t i = 0; i < M; ++i) { // Gauss and Jordan
            size_t pivot = i;
            while (!effects.at(pivot)[i])
                ++pivot;
            std::swap(effects[i], effects[pivot]);
            std::swap(causes[i], causes[pivot]);
            for (size_t other = 0; other < M; ++other)
                if (other != i && effects[other][i]) {
                    effects[other] ^= effects[i];
                    causes[other] ^= causes[i];
                }
        }
    }
    std::vector<Bits> causes;
};

Ar4ja::Ar4ja(int k, double rate)
    : Code(k, checked_n(k, rate)), d_checks(checks_of(k, n())),
      d_solver(std::make_shared<const Solver>(*d_checks))
{
}

void Ar4ja::encode(const uint8_t* bits, uint8_t* coded) const
{
    require_bits(bits, k());
    thread_local std::vector<uint8_t> word;
    word.assign(work_size(*d_checks), 0);
    std::copy_n(bits, k(), word.begin());
    const Bits failed = complete(*d_checks, word.data());
    Bits last;
    for (size_t i = 0; i < d_solver->causes.size(); ++i)
        if (failed[i])
            last ^= d_solver->causes[i];
    for (size_t i = 0; i < d_solver->causes.size(); ++i)
        word[n() + i] = last[i];
    complete(*d_checks, word.data());
    std::copy_n(word.begin(), n(), coded);
}

std::unique_ptr<Decoder> Ar4ja::make_decoder() const { return make_ldpc_decoder(d_checks); }

} // namespace gr::pcpm
